from jaxrna import Record


def random_structure(rng, length, pairing=0.5):
    """Any nested structure, `()` included."""
    if length < 2:
        return "." * length
    if rng.random() > pairing:
        return "." + random_structure(rng, length - 1, pairing)
    inside = length - 2 if rng.random() < 0.3 else rng.randrange(length - 1)
    rest = random_structure(rng, length - 2 - inside, pairing)
    return "(" + random_structure(rng, inside, pairing) + ")" + rest


def with_bases(rng, structure, name="r", letters="AACCGGUUN"):
    """Mostly canonical pairs, so that matching them is worth something."""
    bases, stack = [rng.choice(letters) for _ in structure], []
    for position, symbol in enumerate(structure):
        if symbol == "(":
            stack.append(position)
        elif symbol == ")":
            opening = stack.pop()
            if rng.random() < 0.85:
                bases[opening], bases[position] = rng.choice(["GC", "CG", "AU", "UA", "GU", "UG"])
    return Record(name, "".join(bases), structure)


def random_records(rng, count, shortest, longest, pairing=0.5):
    return [
        with_bases(rng, random_structure(rng, rng.randint(shortest, longest), pairing), f"r{k}")
        for k in range(count)
    ]


def write_dbn(path, records):
    path.write_text("".join(f">{r.name}\n{r.sequence}\n{r.structure}\n" for r in records))
    return path


def random_bases(rng, count):
    return "".join(rng.choices("ACGU", k=count))


def mutant(rng, sequence, share):
    return "".join(rng.choice("ACGU") if rng.random() < share else base for base in sequence)


def other_strand(sequence):
    return sequence[::-1].translate(str.maketrans("ACGU", "UGCA"))


def write_fasta(path, entries):
    path.write_text("".join(f">{name}\n{sequence}\n" for name, sequence in entries))
    return path
