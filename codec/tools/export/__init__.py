"""Temporal subbands as standard JPEG 2000 files."""
