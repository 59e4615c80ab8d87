"""Motion with a vector for every sample: fields with breakpoints, meshes, and their warp."""
