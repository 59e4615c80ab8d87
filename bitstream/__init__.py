"""The .mcwv format: reading, writing and cutting streams without decoding them."""
