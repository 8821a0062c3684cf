"""Groups of like RNAs, and their dendrogram."""

from dataclasses import dataclass, field

import numpy as np

from jaxrna.api.all_pairs import full_matrix
from jaxrna.api.inputs import CostsLike, Records, as_records, as_settings, log
from jaxrna.costs.settings import Settings
from jaxrna.draw import heat_map
from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError, LimitError
from jaxrna.host.method import Method
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.registry import method_for
from jaxrna.host.runtime import memory
from jaxrna.io.trees.newick import format_dendrogram
from jaxrna.methods import PROFILE
from jaxrna.records.record import Record
from jaxrna.system.progress import Progress
from jaxrna.views.pictures import Pictured

_THRESHOLD = 0.2
_WITH_MATCHES = 0.45  # match probabilities sum to nearly 1 for each base, even of unrelated RNAs
# By scope, where the profile method's threshold may lie. No one number will do from end to end,
# where distant relatives score like unrelated RNAs of their length. From mixtures of Rfam families.
_PROFILE_BOUNDS = {"global": (-0.075, 0.15), "local": (0.15, 0.15)}


def check_heat_map(count: int) -> None:
    """Refuse a heat map of too many records."""
    if count > heat_map.MAX_RECORDS:
        raise LimitError(
            f"a heat map is limited to {heat_map.MAX_RECORDS:,} records, not {count:,}"
        )


@dataclass(frozen=True, eq=False)
class Clustering(Pictured):
    """Groups of RNAs, by average linkage on 1 - relative. Its picture is a heat map.

    Attributes:
        names: The records' names.
        groups: Each record's group. They count from 1, in the order of their first members.
        linkage: The dendrogram, as SciPy has it.
        relative: The matrix of relative scores.
        description: The method and its settings.
    """

    names: tuple[str, ...]
    groups: tuple[int, ...]
    linkage: Floats  # as SciPy has it
    relative: Floats = field(repr=False)
    description: str = field(repr=False)

    def _canvas(self) -> Canvas:
        check_heat_map(len(self.names))
        return heat_map.draw(self.names, self.relative, self.linkage, self.description, self.groups)

    def newick(self) -> str:
        """The dendrogram, as Newick."""
        return format_dendrogram(self.names, self.linkage.tolist())


def dendrogram(relative: Floats) -> Floats:
    """SciPy's average linkage on 1 - relative."""
    from scipy.cluster import hierarchy  # slow to import

    if len(relative) < 2:
        return np.empty((0, 4))
    means = np.concatenate(
        [(relative[i, i + 1 :] + relative[i + 1 :, i]) / 2 for i in range(len(relative))]
    )
    return hierarchy.linkage(np.maximum(1 - means, 0), "average")


def _widest_gap(joins: Floats, low: float, high: float) -> float:
    """Its middle, among the falling scores at which groups join."""
    edges = np.clip([high, *joins, low], low, high)
    widest = int(np.argmin(np.diff(edges)))
    return float(edges[widest : widest + 2].mean())


def _default_threshold(settings: Settings, linkage: Floats) -> float:
    if settings.declared is PROFILE and settings.scope in _PROFILE_BOUNDS:
        return _widest_gap(1 - linkage[:, 2], *_PROFILE_BOUNDS[settings.scope])
    return _WITH_MATCHES if settings.costs.values.get("likely_match") else _THRESHOLD


def cluster_settings(
    records: list[Record], method: str | None, mode: str | None, scope: str, costs: CostsLike
) -> Settings:
    """The settings of `cluster`, which compares bare sequences by `profile`.

    Predicted structures would split a family into dozens of groups.
    """
    bare = sum(record.given_structure is None for record in records)
    if method is None and mode is None and costs is None and 2 * bare > len(records):
        method = PROFILE.name
        log.warning("these are mostly bare sequences, so the method is %s", method)
    return as_settings(method, mode, scope, costs)


def cluster_with(
    engine: Method,
    records: list[Record],
    threshold: float | None,
    groups: int | None,
    progress: Progress | None = None,
) -> Clustering:
    """Cluster records by a method that is ready."""
    count, settings = len(records), engine.settings
    if not count or np.isnan(threshold or 0) or (groups is not None and not 1 <= groups <= count):
        raise InputError(f"clustering needs records, a threshold, and from 1 to {count} groups")
    memory.require(20 * count**2, f"clustering {count:,} records")
    relative = full_matrix(engine, records, True, progress)
    linkage = dendrogram(relative)
    if threshold is None:
        threshold = _default_threshold(settings, linkage)
    merges = count - groups if groups else int((linkage[:, 2] <= 1 - threshold).sum())
    owner: Ints = np.arange(count + merges)
    for k in reversed(range(merges)):
        owner[linkage[k, :2].astype(int)] = owner[count + k]
    numbers: dict[int, int] = {}
    labels = tuple(numbers.setdefault(top, len(numbers) + 1) for top in owner[:count].tolist())
    return Clustering(
        tuple(record.name for record in records), labels, linkage, relative, str(settings)
    )


def cluster(
    records: Records,
    *,
    threshold: float | None = None,
    groups: int | None = None,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
) -> Clustering:
    """Sort RNAs into groups, by average linkage on their relative scores.

    Args:
        records: The RNAs.
        threshold: Groups join while their mean relative score reaches this. By default it is 0.2,
            or 0.45 under costs with match probabilities; for "profile" it is taken from the widest
            gap in the dendrogram.
        groups: Join until so many groups are left, in place of a threshold.
        method: As for `align`. With no `method`, `mode` or `costs`, bare sequences are compared by
            "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global", "local" or "small-in-large"; for "crossing" also "overlap".
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.

    Returns:
        The groups, with their dendrogram.

    Examples:
        >>> found = jaxrna.cluster("examples/targets.dbn")
        >>> found.names[:2], found.groups[:2]
        (('tRNA-Phe_E.coli', 'tRNA-Asp_yeast'), (1, 1))
    """
    given = as_records(records)
    engine = method_for(cluster_settings(given, method, mode, scope, costs))
    return cluster_with(engine, given, threshold, groups)
