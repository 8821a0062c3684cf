"""The model of how likely two bases are to be aligned, for `crossing` and `msa`."""
