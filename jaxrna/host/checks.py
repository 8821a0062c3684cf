"""The device checks of all the kernels that `host/` runs."""

from jaxrna.host.folding.probabilities import FOLDING_CHECK
from jaxrna.host.multiple.core import CONSISTENCY_CHECK
from jaxrna.host.phylogeny.aligner import AFFINE_DO_CHECK
from jaxrna.host.registry import default_method
from jaxrna.methods import METHODS

CHECKS = [
    *(default_method(name).check for name in METHODS),
    FOLDING_CHECK,
    AFFINE_DO_CHECK,
    CONSISTENCY_CHECK,
]
