"""From frames to coded blocks: lifting, the spatial transform and the choices about them."""
