"""The search for Puzzle's outlines and their motion."""
