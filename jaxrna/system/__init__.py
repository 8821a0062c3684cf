"""What lies outside the package: cores, processes, the display of progress, and ViennaRNA."""
