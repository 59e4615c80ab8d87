"""Rate control: what errors count for, where coding stops, and the layers."""
