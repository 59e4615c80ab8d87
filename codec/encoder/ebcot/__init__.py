"""The tier-1 encoder of JPEG 2000 Part 1."""
