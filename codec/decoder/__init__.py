"""From a stream to video: the driver, the post-filter and concealment."""
