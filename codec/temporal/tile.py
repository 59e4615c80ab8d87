"""The tile, which is the unit of every warp: 8×8 samples, as 64 floats in raster order."""

TILE = 8
AREA = TILE * TILE
# Subsampled Cb and Cr share a tile, in which each has 4×4 samples. 4:2:2 takes two for one of luma.
CHROMA_TILE = TILE // 2
# Tiles go left to right over more rows than a CPU follows by itself, so each asks for the samples
# this far ahead.
AHEAD = 64
