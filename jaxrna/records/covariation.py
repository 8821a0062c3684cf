"""Two columns of an alignment that change together."""

from typing import NamedTuple


class CovaryingPair(NamedTuple):
    """Two columns, counted from 1, with their covariation score and its E-value."""

    left: int  # columns count from 1
    right: int
    consensus: bool  # is it a pair of the alignment's consensus structure?
    score: float
    evalue: float
