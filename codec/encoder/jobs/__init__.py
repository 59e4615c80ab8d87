"""Running groups' tasks: on a cluster, after an interruption, and within memory."""
