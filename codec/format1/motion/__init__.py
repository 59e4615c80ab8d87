"""Version 1's regions: quadtrees, Puzzle and the links of the uniform filter."""
