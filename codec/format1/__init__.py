"""What format 2 replaced, kept to decode streams of version 1. Its results must never change."""
