"""Camera motion, moving regions and depth order from block motion."""
