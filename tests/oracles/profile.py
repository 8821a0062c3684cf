"""The profile method by its definition: gaps of every length, and every pair of substrings."""

from functools import cache


def states(record):
    entries = record.probabilities
    if entries is None:
        entries = [(i, j, 1) for i, j in record.pairs]
    found = []
    for k in range(len(record)):
        opening, closing = (
            sum(e[2] for e in entries if e[end] == k and e[2] >= 0.02) for end in (0, 1)
        )
        level = max((n for n in (15, 50, 85) if max(opening, closing) >= n / 100), default=None)
        way = "close" if closing > opening else "open"
        found.append("unpaired" if level is None else f"{way}{level}")
    return found


def match_costs(a, b, costs):
    def cost(x, s, y, t):
        total = costs[f"state.{s}.{t}"]
        if x in "ACGU" and y in "ACGU":
            total += costs[f"base.{x}.{y}"]
            if s[0] == t[0] and {s[-2:], t[-2:]} <= {"50", "85"}:
                total += costs[f"stem.{x}.{y}"]
        return total

    first, second = ([*zip(r.sequence, states(r), strict=True)] for r in (a, b))
    return [[cost(*x, *y) for y in second] for x in first]


def gap_cost(length, at_end, costs):
    inner = costs["gap_open"] + length * costs["gap"]
    return min(inner, length * costs["overhang"]) if at_end else inner


def global_cost(match, rows, columns, costs):
    @cache
    def rest(i, j):
        if (i, j) == (rows.stop, columns.stop):
            return 0
        options = [match[i][j] + rest(i + 1, j + 1)] if i < rows.stop and j < columns.stop else []
        later = [(k, j) for k in range(i + 1, rows.stop + 1)]
        for cell in later + [(i, k) for k in range(j + 1, columns.stop + 1)]:
            at_end = (i, j) == (rows.start, columns.start) or cell == (rows.stop, columns.stop)
            options.append(gap_cost(sum(cell) - i - j, at_end, costs) + rest(*cell))
        return min(options)

    return rest(rows.start, columns.start)


def score(a, b, costs, scope):
    def stretches(length, any_part):
        every = [range(i, j) for i in range(length + 1) for j in range(i, length + 1)]
        return every if any_part else [range(length)]

    match = match_costs(a, b, costs)
    return -min(
        global_cost(match, rows, columns, costs)
        for rows in stretches(len(a), scope == "local")
        for columns in stretches(len(b), scope != "global")
    )
