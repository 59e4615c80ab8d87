"""What is settled before a group is coded: where it ends, its rough motion and its slopes."""
