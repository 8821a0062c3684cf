"""The bodies of requests and responses."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Rna(_Strict):
    name: str | None = Field(None, max_length=1000)
    sequence: str
    structure: str | None = Field(None, description="Dot-bracket. Without it the RNA is folded.")
    probabilities: list[tuple[int, int, float]] | None = Field(
        None, description="[i, j, p] with positions from 1, for the method crossing."
    )


class Pair(_Strict):
    a: Rna
    b: Rna


class Options(_Strict):
    method: str | None = Field(None, description="hsa (the default), forest or crossing.")
    mode: str | None = Field(None, description="For hsa: RO, RU, UO or UU (the default).")
    scope: str | None = Field(None, description="global (the default), local or small-in-large.")
    costs: str | dict[str, Any] | None = Field(
        None, description="A preset's name, or what a costs file would hold. Never a path."
    )


class ScoreRequest(Options):
    pairs: list[Pair]


class Stored(_Strict):
    database_index: int = Field(
        ge=0, description="A hit's `target_index` in the server's database."
    )


class AlignRequest(Options):
    a: Rna
    b: Rna | Stored
    picture: bool = Field(False, description="Add the picture, as `svg`.")


class SearchRequest(Options):
    queries: list[Rna]
    targets: list[Rna] | None = Field(None, description="By default, the server's database.")
    top: int = Field(10, ge=1)
    min_score: float | None = None
    min_relative: float | None = None
    max_evalue: float | None = None
    decoys: int | None = Field(None, description="0 gives no p-values, and ranks by `relative`.")
    seed: int = 0
    alignments: bool = False
    pictures: bool = Field(False, description="Add each hit's alignment, with its `svg`.")


class TreeRequest(_Strict):
    sequences: dict[str, str] = Field(description="By name; # separates loci.")
    trees: list[str] | str = Field(description="Newick.")
    substitution: float | list[tuple[float, float, float, float]] = 1
    gap_open: float = 0
    gap_extend: float = 1
    algorithm: str = Field("affine-do", description="affine-do, one-pass, lifted or fixed-states.")
    iterate: str | None = Field(None, description="approximate or exact.")
    rounds: int = Field(20, ge=1, le=1000)
    lp_bound: bool = False


class Score(BaseModel):
    score: float
    relative: float


class ScoreResponse(BaseModel):
    results: list[Score]
    notes: list[str] = Field([], description="Present when something was set aside or changed.")
