"""The host side of the profile method."""
