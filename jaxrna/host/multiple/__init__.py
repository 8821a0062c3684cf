"""The stages of a multiple alignment."""
