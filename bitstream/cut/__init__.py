"""Cutting and joining streams without decoding them, and what they can be cut to."""
