"""Version 1's prediction and lifting."""
