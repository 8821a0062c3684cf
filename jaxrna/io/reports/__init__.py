"""Results as text: hits, alignments and matrices."""
