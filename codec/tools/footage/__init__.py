"""Frames together with the motion that their file holds."""
