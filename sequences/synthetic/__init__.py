"""Scenes whose motion is known exactly."""
