"""Motion: optical flow, the region quadtree, its search and its syntax."""
