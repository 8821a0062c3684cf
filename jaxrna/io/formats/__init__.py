"""Files of RNAs, one module for each format."""
