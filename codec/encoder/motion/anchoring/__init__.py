"""The search for each anchoring's fields."""
