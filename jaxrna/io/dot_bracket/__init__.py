"""Dot-bracket and FASTA, with the dialects of the programs that write them."""
