"""Piecewise-smooth motion fields: their breakpoints and their warping.

A field is float32 [row, column, (x, y)], anchored at one frame and pointing to another. Its
vectors are in units of its own grid. Section numbers refer to D. Rüfenacht, "Novel Motion
Anchoring Strategies for Wavelet-based Highly Scalable Video Compression", UNSW, 2017.
"""
