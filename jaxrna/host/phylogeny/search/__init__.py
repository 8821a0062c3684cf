"""The search for the phylogeny whose tree alignment costs least."""
