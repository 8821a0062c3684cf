"""The identity of the installed code, which the version number alone does not give."""

import hashlib
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]


@cache
def package_digest() -> str:
    """A digest of the source, and of all that was learned."""
    paths = sorted({*_ROOT.rglob("*.py"), *_ROOT.glob("costs/learned/*.*")})
    each = (hashlib.sha256(path.read_bytes()).digest() for path in paths)
    return hashlib.sha256(b"".join(each)).hexdigest()
