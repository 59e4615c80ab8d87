"""Base-anchored motion: a triangle mesh at one frame whose vertices follow trajectories."""
