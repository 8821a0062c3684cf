"""The host side of tree alignment."""
