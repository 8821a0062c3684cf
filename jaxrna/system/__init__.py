"""What lies outside the package: cores, processes, progress, cancelling and ViennaRNA."""
