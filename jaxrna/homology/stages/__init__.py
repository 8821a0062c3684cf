"""The stages of a search, each of which lays out one kernel's input and reads its result."""
