"""The host side of the alignment of crossing structures."""
