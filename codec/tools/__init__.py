"""The commands that work with motion or subbands, beside encoding and decoding."""
