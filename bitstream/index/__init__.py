"""The entropy coding of a group's index, which gives every unit's length at every layer."""
