"""A search as independent units of work, wherever and whenever they run."""
