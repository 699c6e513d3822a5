"""The method, loop by loop, straight from the paper. It shares no code with the package."""

import math
from itertools import pairwise

TOLERANCE = {"rtol": 1e-8, "atol": 1e-8}


def trailing(values, t, length):
    return values[0 if length is None else max(0, t - length + 1) : t + 1]


def paper_signal(counts, smooth, alpha=1.2, baseline=None, floor=1e-9):
    steps = range(len(counts))
    totals = [math.fsum(trailing(counts, t, baseline)) for t in steps]
    relative = [counts[t] / totals[t] if totals[t] else 0.0 for t in steps]
    spikes = [abs(relative[t] - (relative[t - 1] if t else 0.0)) ** alpha for t in steps]
    return [math.log(math.fsum(trailing(spikes, t, smooth)) + floor) for t in steps]


def level_signal(counts, smooth):
    return [math.log(1 + sum(trailing(counts, t, smooth))) for t in range(len(counts))]


def lift_signal(counts, smooth, baseline=None):
    def mean(t, length):
        return sum(trailing(counts, t, length)) / len(trailing(counts, t, length))

    return [math.log((1 + mean(t, smooth)) / (1 + mean(t, baseline))) for t in range(len(counts))]


def squared(one, other):
    return math.fsum((a - b) ** 2 for a, b in zip(one, other, strict=True))


def distances_by_shift(query, reference):
    shifts = range(len(reference) - len(query) + 1)
    return [squared(query, reference[shift : shift + len(query)]) for shift in shifts]


def distance(query, reference):
    return min(distances_by_shift(query, reference))


def log_sum_exp(values):
    if not values:
        return -math.inf
    top = max(values)
    return top + math.log(math.fsum(math.exp(value - top) for value in values))


def log_vote(query, references, gamma):
    return log_sum_exp([-gamma * distance(query, reference) for reference in references])


def log_ratio(query, trends, non_trends, gamma):
    return log_vote(query, trends, gamma) - log_vote(query, non_trends, gamma)


def z_normalised(values):
    if min(values) == max(values):
        return [0.0] * len(values)
    mean = math.fsum(values) / len(values)
    deviation = math.sqrt(math.fsum((value - mean) ** 2 for value in values) / len(values))
    return [(value - mean) / deviation for value in values]


def chunks(reference, window, max_shift="all", edges="repeat"):
    """The chunks that a query of `window` values may meet, by shift."""

    def at(step):
        if edges == "mean" and not 0 <= step < len(reference):
            return math.fsum(reference) / len(reference)
        return reference[min(max(step, 0), len(reference) - 1)]

    inside = range(max(len(reference) - window, 0) + 1)
    shifts = inside if max_shift == "all" else range(-max_shift, max_shift + 1)
    return {shift: [at(shift + t) for t in range(window)] for shift in shifts}


def log_votes(query, references, labels, *, rule, gamma, k=None, normalise=False, **shifts):
    """Each label's log vote, in the labels' sorted order."""
    if shifts.pop("differences", False):
        query, *references = ([b - a for a, b in pairwise(s)] or [0] for s in (query, *references))
    form = z_normalised if normalise else list
    by_shift = [
        [squared(form(query), form(chunk)) for chunk in chunks(r, len(query), **shifts).values()]
        for r in references
    ]
    ranked = sorted(
        sorted(range(len(labels)), key=labels.__getitem__, reverse=True),
        key=lambda n: min(by_shift[n]),
    )
    votes = []
    for label in sorted(set(labels)):
        voters = [n for n in (ranked[:k] if rule == "knn" else ranked) if labels[n] == label]
        heard = voters[:1] if rule == "nearest" else voters
        distances = [
            d for n in heard for d in (by_shift[n] if rule == "density" else [min(by_shift[n])])
        ]
        votes.append(log_sum_exp([-gamma * d for d in distances]))
    return votes


def gap(references, labels, window, max_shift):
    allowed = [chunks(reference, window, max_shift).values() for reference in references]
    pairs = [(a, b) for a in range(len(labels)) for b in range(a) if labels[a] != labels[b]]
    return min(squared(one, other) for a, b in pairs for one in allowed[a] for other in allowed[b])


def alerts(highs, consecutive, cooldown):
    """The places in a list of booleans at which an alert is raised."""
    raised, run, quiet, alerted = [], 0, 0, False
    for place, high in enumerate(highs):
        run, quiet = (run + 1, 0) if high else (0, quiet + 1)
        if quiet >= cooldown:
            alerted = False
        if run >= consecutive and not alerted:
            raised.append(place)
            alerted = True
    return raised
