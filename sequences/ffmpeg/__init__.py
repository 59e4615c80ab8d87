"""Containers and compressed video, read and written through ffmpeg."""
