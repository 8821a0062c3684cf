"""The host side of forest alignment."""
