"""What the motion at a target frame means: the quadtree of regions and its syntax."""
