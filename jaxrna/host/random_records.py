"""Random RNAs of a few stems, for the checks of devices."""

from random import Random

from jaxrna.records.record import Record


def random_record(rng: Random) -> Record:
    """Two to four hairpins in a multiloop, with random bases."""

    def stem(inside: str) -> str:
        pairs = rng.randint(3, 7)
        return "." * rng.randrange(4) + "(" * pairs + inside + ")" * pairs

    arms = (stem("." * rng.randint(4, 8)) for _ in range(rng.randint(2, 4)))
    structure = stem("".join(stem(arm + ".") if rng.random() < 0.5 else arm for arm in arms))
    return Record("", "".join(rng.choices("ACGU", k=len(structure))), structure)
