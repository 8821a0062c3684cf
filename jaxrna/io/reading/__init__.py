"""The one reader of RNAs: it finds the format, and turns its drafts into records."""
