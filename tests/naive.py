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


def channels(counts, every, smooth, baseline, period):
    """Each channel of one topic's `counts`, among `every` topic's."""
    steps, ranks = range(len(counts)), [round(2 ** (n / 2)) for n in (0, *range(2, 19))]

    def mean(values, length):
        return [math.fsum(trailing(values, t, length)) / min(t + 1, length) for t in steps]

    def ago(values, lag):
        return [values[t - lag] if t >= lag else 0 for t in steps]

    def peak(values, length):
        return ago([max(trailing(values, t, length)) for t in steps], smooth)

    def minus(one, other):
        return [a - b for a, b in zip(one, other, strict=True)]

    def logs(values):
        return [math.log(1 + value) for value in values]

    def standing(count, leading):
        rungs = [(math.log(1 + c), math.log(512 / r)) for c, r in zip(leading, ranks, strict=True)]
        own = math.log(1 + count)
        if not count or own < rungs[-1][0]:
            return 0
        for (high, above), (low, below) in pairwise(rungs):
            if low <= own < high:
                return below + (above - below) * (own - low) / (high - low)
        return rungs[0][1]

    count = [sum(trailing(counts, t, smooth)) for t in steps]
    ordered = [sorted((topic[t] for topic in every), reverse=True) + [0] * 512 for t in steps]
    leaders = [
        [sum(row[r - 1] for row in trailing(ordered, t, smooth)) for r in ranks] for t in steps
    ]
    level, rank = logs(count), [standing(count[t], leaders[t]) for t in steps]
    usual, centre = ago([smooth * m for m in mean(counts, baseline)], smooth), mean(level, baseline)
    deviations = [[(v - centre[t]) ** 2 for v in trailing(level, t, baseline)] for t in steps]
    spread = [math.sqrt(math.fsum(each) / len(each) + 0.01) for each in deviations]
    return {
        "level": level,
        "recent": logs(sum(trailing(counts, t, 4 * smooth)) for t in steps),
        "usual": logs(usual),
        "lift": minus(logs(smooth * m for m in mean(counts, 4 * smooth)), logs(usual)),
        "z": [(level[t] - centre[t]) / spread[t] for t in steps],
        "spread": spread,
        "surprise": [math.asinh(2 * (count[t] ** 0.5 - usual[t] ** 0.5)) for t in steps],
        "step": minus(level, ago(level, smooth)),
        "over_peak": minus(level, peak(level, baseline)),
        "record": minus(level, peak(level, 2 * baseline)),
        "season": minus(level, ago(level, period)),
        "rank": rank,
        "climb": minus(rank, ago(rank, smooth)),
        "day_rank": peak(rank, period),
        "best_rank": peak(rank, baseline),
        "record_rank": peak(rank, 2 * baseline),
        "rank_season": minus(rank, ago(rank, period)),
        "rank_ahead": minus(ago(rank, max(period - smooth, 0)), ago(rank, period)),
        "share": logs(1000 * count[t] / (sum(leaders[t][:9]) / 9 + 1) for t in steps),
    }


def squared(one, other):
    return math.fsum((a - b) ** 2 for a, b in zip(one, other, strict=True))


def channel_distances(query, reference, weights, centres=None, scales=None):
    """The weighted distance at each shift, for series whose steps are lists of channels."""

    warps = scales is not None

    def column(series, c):
        return [
            math.asinh((row[c] - centres[c]) / scales[c]) if warps else row[c] for row in series
        ]

    each = [distances_by_shift(column(query, c), column(reference, c)) for c in range(len(weights))]
    return [
        math.fsum(w * d for w, d in zip(weights, shift, strict=True))
        for shift in zip(*each, strict=True)
    ]


def weighted_vote(by_shift, weights, labels, label, gamma, rule="vote", k=None):
    """One label's log vote, from each reference's distances by shift and its weight."""
    ranked = sorted(range(len(labels)), key=lambda n: min(by_shift[n]))
    terms = [
        math.log(weights[n]) - gamma * distance
        for n in (ranked[:k] if rule == "knn" else ranked)
        for distance in (by_shift[n] if rule == "density" else [min(by_shift[n])])
        if labels[n] == label
    ]
    return max(terms) if rule == "nearest" else log_sum_exp(terms)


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


def window_vote(query, references, start, length, band, unit):
    """A view's vote in one window of series [T][C], and the least distance. References wrap."""
    steps, distances = len(query), []
    for reference in references:
        by_shift = [
            sum(squared(query[t], reference[(t + s) % steps]) for t in range(start, start + length))
            for s in range(-band, band + 1)
        ]
        distances.append(min(by_shift))
    return sum((d / unit + 0.02) ** -4 for d in distances), min(distances)


def voices(posts):
    """The distinct authors or the distinct openings of (author, words), whichever are fewer."""
    openings = [tuple([w for w in words if w[0] != "#"][:6]) or author for author, words in posts]
    return min(len({author for author, _ in posts}), len(set(openings)))


def story_moment(counts, volume, bucket, day):
    """(surprise, came true) of a bucket of dense counts whose log begins at midnight, or None."""

    def both(start, stop):
        return sum(counts[max(start, 0) : max(stop, 0)]), sum(volume[max(start, 0) : max(stop, 0)])

    now, midnight = bucket + 1, bucket // day * day
    own, every = both(midnight - 28 * day, max(midnight - day, min(now - 16, day)))
    usual = max((own + 0.5) / (every + 200), own / max(every, 1))
    (recent, total), (after, total_after) = both(now - 8, now), both(now, now + day)
    if bucket < 32 or not counts[bucket] or recent < max(3, 2 * usual * total):
        return None
    surprise = recent * math.log(recent / (usual * total)) - recent + usual * total
    came_true = after >= max(10, 3 * usual * total_after, both(now - day, now)[0])
    return (surprise, came_true) if surprise >= 8 else None
