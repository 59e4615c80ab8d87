"""The tile, which is the unit of every warp: 8×8 samples, as 64 floats in raster order."""

TILE = 8
AREA = TILE * TILE
# Tiles go left to right over more rows than a CPU follows by itself, so each asks for the samples
# this far ahead.
AHEAD = 48
