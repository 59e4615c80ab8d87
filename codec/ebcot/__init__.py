"""JPEG 2000 Part 1 block coding."""
