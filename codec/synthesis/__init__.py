"""New frames from motion: interpolation, prediction, concealment and upscaling."""
