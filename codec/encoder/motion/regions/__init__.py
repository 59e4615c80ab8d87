"""The search for quadtrees of block motion."""
