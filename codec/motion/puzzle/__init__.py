"""Puzzle lifting, after André, Antonini and Barlaud: regions bounded by splines."""
