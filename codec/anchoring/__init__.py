"""Where motion fields are coded, and how each target frame's motion follows from them."""
