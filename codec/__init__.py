"""The encoder, the decoder and the tools built on their motion."""
