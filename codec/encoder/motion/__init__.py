"""The searches for each scheme's motion."""
