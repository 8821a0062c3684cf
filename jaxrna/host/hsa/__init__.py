"""The host side of homeomorphic subtree alignment."""
