"""The bodies of requests and responses."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, WrapValidator

from jaxrna.methods import DEFAULT, METHODS
from jaxrna.scan.request import SIGNIFICANT

MAX_TEXT = 1000  # characters of a name or description, which each hit repeats


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Rna(_Strict):
    """One RNA: its sequence, and perhaps its structure or pair probabilities."""

    name: str | None = Field(None, max_length=MAX_TEXT)
    sequence: str
    structure: str | None = Field(None, description="Dot-bracket. Without it the RNA is folded.")
    probabilities: list[tuple[int, int, float]] | None = Field(
        None, description="[i, j, p] with positions from 1, for crossing, profile and homologs."
    )
    dna: bool = Field(False, description="Take the sequence as spelled with T.")
    breaks: tuple[int, ...] = Field((), description="For each strand break, the bases before it.")
    description: str = Field("", max_length=MAX_TEXT)


class Pair(_Strict):
    """Two RNAs to compare."""

    a: Rna
    b: Rna


class Options(_Strict):
    """The method, mode, scope and costs of a comparison."""

    method: str | None = Field(
        None, description=f"One of {', '.join(METHODS)}; by default {DEFAULT}."
    )
    mode: str | None = Field(None, description="For hsa: RO, RU, UO or UU (the default).")
    scope: str | None = Field(
        None, description="global (the default), local, small-in-large or overlap."
    )
    costs: str | dict[str, Any] | None = Field(
        None, description="A preset's name, or what a costs file would hold. Never a path."
    )


def fault(error: Any, place: Sequence[object]) -> str:
    """One of Pydantic's errors, in words."""
    if error["type"] == "json_invalid":
        return "the body is not valid JSON"
    return f"{'.'.join(map(str, place)) or 'the body'}: {error['msg']}"


def _or_error(item: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
    try:
        return validate(item)
    except ValidationError as error:
        if not (info.data or {}).get("item_errors"):
            raise
        return error


class Batch(_Strict):
    """A request whose items may each fail alone."""

    item_errors: bool = Field(
        False,
        description="A bad item gets `detail` and `status` as its result, and fails no other.",
    )


class ScoreRequest(Options, Batch):
    """The body of /v1/score."""

    pairs: list[Annotated[Pair, WrapValidator(_or_error)]]


class FoldRequest(Batch):
    """The body of /v1/fold."""

    rnas: list[Annotated[Rna, WrapValidator(_or_error)]]
    structure: str = Field("centroid", description="centroid or mea.")
    threshold: float | None = Field(None, description="Add the `probabilities` from this one up.")
    span: int | None = Field(None, description="No pair spans more bases.")
    window: int | None = Field(None, description="Fold longer sequences in windows of this length.")


class Stored(_Strict):
    """A record of the server's database."""

    database_index: int = Field(
        ge=0, description="A hit's `target_index` in the server's database."
    )


class Shown(_Strict):
    """A request for a result as text or as a picture too."""

    format: str | None = Field(None, description="Add the result in this text format, as `text`.")
    picture: bool = Field(False, description="Add the picture, as `svg`.")


class AlignRequest(Shown, Options):
    """The body of /v1/align."""

    a: Rna
    b: Rna | Stored


class HitsRequest(_Strict):
    """What the bodies of the searches share."""

    queries: list[Rna]
    targets: list[Rna] | None = Field(None, description="By default, the server's database.")
    top: int | None = Field(None, ge=1)
    min_score: float | None = None
    min_relative: float | None = None
    max_evalue: float | None = None
    decoys: int | None = Field(None, description="How many; for a search, 0 gives no p-values.")
    seed: int = 0
    alignments: bool = False
    pictures: bool = Field(False, description="Add each hit's alignment, with its `svg`.")
    view: bool = Field(
        False,
        description="Add what the web page shows of each hit: its alignment, also as `text`, the "
        "matched `rna`; and for homologs its `gff3` line, the `svg` of the 50 best, and `queries`.",
    )
    candidates: int | None = Field(None, description="How many of a query's hits are rescored.")


class SearchRequest(HitsRequest, Options):
    """The body of /v1/search."""

    top: int = Field(10, ge=1)
    null: str = Field("relative", description="Or length: p-values given the target's length.")
    rescore: str | None = Field(None, description="A method that ranks the best hits again.")


class HomologsRequest(HitsRequest):
    """The body of /v1/homologs."""

    queries: list[Rna] = []
    stockholm: str | None = Field(
        None, description="Alignments in any format, each of which is one more query."
    )
    max_evalue: float | None = SIGNIFICANT
    strand: str | None = Field(
        None, description="plus, minus or both; by default, both for a bare target spelled with T."
    )
    iterations: int = 1
    format: str | None = Field(None, description="gff3 or stockholm: add the hits so, as `text`.")
    costs: str | dict[str, Any] | None = Field(None, description="Has no effect.")
    rescore: str | None = Field(None, description="Has no effect.")


class AnnotateRequest(_Strict):
    """The body of /v1/annotate."""

    targets: list[Rna] = Field(description="The genome's contigs.")
    cutoff: str | None = Field("ga", description="Of Infernal's models: ga, tc, nc or none.")
    max_evalue: float = Field(SIGNIFICANT, description="Of other models, for the whole library.")
    strand: str | None = Field(
        None, description="plus, minus or both; by default, both for a target spelled with T."
    )
    alignments: bool = False
    view: bool = Field(
        False,
        description="Add what the web page shows: each hit's alignment, also as `text`, and for "
        "the 50 best the `svg`; the `types` with their counts; and the contigs' `maps`.",
    )


class MsaRequest(Shown):
    """The body of /v1/msa."""

    rnas: list[Rna]
    method: str | None = Field(None, description="By default, pairs have match probabilities.")
    costs: str | dict[str, Any] | None = Field(None, description="Of that method.")
    strand: str = Field("both", description="With plus, no reverse complement is turned round.")


class TreeRequest(_Strict):
    """The body of /v1/tree-align."""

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
    """One pair's result."""

    score: float
    relative: float


class Failure(BaseModel):
    """Why a request failed."""

    detail: str = Field(description="The cause, with its place in the request.")


class ItemFailure(Failure):
    """Why one item failed."""

    status: int = Field(description="That of a request with this item alone.")


class ScoreResponse(BaseModel):
    """The answer of /v1/score."""

    results: list[Score | ItemFailure]
    notes: list[str] = Field([], description="Present when something was set aside or changed.")
