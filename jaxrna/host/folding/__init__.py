"""The host side of folding: pair probabilities from sequences."""
