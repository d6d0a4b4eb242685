"""How the pan codec decodes a step that no expert foresaw, in plain Python. `w` is the walk."""

from reference.pan_answers import ONE, clamp, half_bits, width
from reference.pan_graph import FAR, FRESH, NEAR, RUN, SUBSTITUTION, TOGGLE


def ratio(part, rest):
    if not part or not rest:
        return 29 + (part > 0) + 2 * (rest > 0)
    return clamp(half_bits(4 * part) - half_bits(4 * rest) + 18, 0, 28)


def site(w, first, count):
    group = w.answers.evenly(count, 12)
    first, size = first + group, min(count - group, 12)
    bases, cells = w.graph.bases(first - 3, 16), []
    for j in range(size):
        around = bases >> 2 * j & 1023
        same = [phase == (first + j) % 3 for phase in w.phases]
        rhythm = sum(same) * 4 + same[0] + 2 * same[1]
        contexts = around, rhythm * 16 + w.pace_class, (around >> 4) * 4 + sum(same) // 4
        cells.append(w.answers.cells("site", contexts))
    shares = [w.answers.share(each, -5 * ONE) for each in cells]
    chosen = w.answers.symbol(shares)
    for j in range(size):
        share = shares[j] * (2**32 // sum(shares)) >> 16
        w.answers.learn(cells[j], (j == chosen) * ONE - share, share)
    return first + chosen


def source_of(w, barred):
    """The position that the step leaves from, and whether it was chosen by its heat."""

    def heat(first, end):
        heats = [w.graph.heat.get(position, 0) for position in range(first, end)]
        for edge in barred:
            if first <= edge.source < end:
                heats[edge.source - first] -= edge.link.heat
        return heats

    ask, pace, past = w.answers.ask, w.pace_class, w.outcomes
    first, end, bucket = w.position, w.target + 1, 0
    surveyed, trust = min(end, first + 1024), min(width(w.votes_for) >> 1, 7)
    rest = sum(heat(first, surveyed))
    if pace >= 6 and end - first > 15:
        mass = sum(heat(first, first + 15))
        if ask(
            "close",
            w.last_kind * 16 + pace,
            ratio(15, end - first - 15) * 16 + pace,
            ratio(mass, rest - mass) * 16 + (end > surveyed) * 8 + past % 8,
            min(half_bits(mass), 15) * 8 + trust,
            past,
            min(half_bits(w.quiet), 31),
        ):
            end, rest = first + 15, mass
        else:
            first, bucket, rest = first + 15, 4, rest - mass
    while True:
        stop = min(first + (1 << bucket), end)
        mass = sum(heat(first, stop))
        rest, row, warmth = max(rest - mass, 0), min(bucket, 15), min(half_bits(mass), 15)
        if stop == end or ask(
            "bucket",
            row * 16 + pace,
            ratio(stop - first, end - stop) * 16 + pace,
            ratio(mass, rest) * 16 + (end > surveyed) * 8 + past % 8,
            (warmth * 16 + row) * 8 + trust,
            row * 64 + past,
            (row * 8 + w.last_kind) * 8 + min(width(w.quiet) >> 1, 7),
        ):
            break
        first, bucket = stop, bucket + 1
    reuse = min(width((len(w.graph.log) - 1) // (2 * w.graph.links + 2)), 15)
    if mass and ask(
        "hot",
        ratio(mass, stop - first),
        warmth * 16 + row,
        past,
        trust * 16 + pace,
        w.last_kind * 16 + row,
        reuse * 16 + warmth,
    ):
        source = first + w.answers.symbol(heat(first, stop))
        return source, heat(source, source + 1)[0]
    if w.codec.level > 1 and stop - first > 1:
        return site(w, first, stop - first), 0
    return first + w.answers.evenly(stop - first), 0


def known_edge(w, source, rest, barred):
    chain = w.graph.chains[source >> 3]
    offered = [edge for edge in chain[:64] if edge.source == source and edge not in barred]
    for asked, edge in enumerate(offered):
        link, rank = edge.link, min(asked, 7)
        rest -= link.heat
        if w.answers.ask(
            "which_edge",
            ratio(link.heat, rest) * 8 + rank,
            ratio(link.heat, rest) * 8 + link.kind,
            half_bits(len(link.visits)) * 8 + link.kind,
            w.outcomes * 2 + (rest > 0),
            half_bits(link.heat) * 8 + rank,
            half_bits(len(w.graph.log) - 1 - link.visits[-1]),
        ):
            chain.remove(edge)
            chain.insert(0, edge)
            w.graph.warm(edge)
            return edge
    return None


def period_before(graph, position):
    bases = [graph.bases(position - 16, 16) >> 2 * j & 3 for j in range(16)]
    periods = (p for p in range(1, 7) if bases[13 - p :] == bases[13 - 2 * p : 16 - p])
    return next(periods, 0)


def target_of(w, source, kind, size, period):
    answers, pooled = w.answers, w.graph.pooled
    at_end = source == pooled
    if kind != FAR:
        shape = (kind == RUN) * 32 + min(width(size), 7) * 4 + 2 * at_end + (period > 0)
        if size and answers.flag("still", shape):
            return source
        if size and answers.flag("level", shape):
            return source + size
        if kind == NEAR:
            return source + answers.shift("shift", 7 if size else period)
    if answers.flag("return", kind * 2 + at_end):
        origin = source if kind == RUN else w.departure
        return origin + answers.shift("return", (kind == RUN) * 2 + at_end)
    target = answers.position(pooled, True, source)
    answers.position(pooled, True, -target, known=-source)
    return target


def inserted_bases(w, source, size, target):
    before, skipped = w.graph.bases(source - size, size), w.graph.bases(source, size)
    shape = 0 if target == source else 1 if target == source + size else 2
    bases, repeats, last = [], 0, 0
    for j in range(size):
        echo, old = before >> 2 * j & 3, skipped >> 2 * j & 3
        where = shape * 3 + (0 if j == 0 else 1 if j < size - 1 else 2)
        contexts = (where * 4 + repeats % 4) * 4 + echo, where * 4 + old, last % 16
        bases.append(w.answers.tree("inserted", 2, *contexts))
        repeats, last = 2 * repeats + (bases[-1] == echo), 4 * last + bases[-1]
    return bases


def new_edge(w, source, hot):
    answers, graph = w.answers, w.graph
    period, at_end = period_before(graph, source), source == graph.pooled
    gap = min(width(source - w.position), 11)
    contexts = [c * 2 + at_end for c in (period * 2 + hot, w.last_kind * 12 + gap, w.pace_class)]
    if answers.ask("plain", *contexts):
        around = graph.bases(source - 2, 5)
        old = around >> 4 & 3
        closeness = (min(gap, 3) * 2 + hot) * 4 + old
        change = answers.tree("substitute", 2, around >> 2 & 63, around & 255, closeness)
        return graph.add(source, source + 1, SUBSTITUTION, 1, [old ^ change])
    kind = NEAR
    while kind < TOGGLE and not answers.ask("kind", *(c * 8 + kind for c in contexts)):
        kind += 1
    if kind == TOGGLE:
        return graph.add(source, source, kind, 0, 1 + answers.flag("uracil", 0))
    if kind == FRESH:
        return graph.add(source, graph.pooled, kind, 0, [])
    if kind == RUN:
        letter = answers.tree("letter", 7, 0, hot, 0)
        size = 1 + answers.number("run_size", (letter == ord("N")) * (1 + hot))
        return graph.add(source, target_of(w, source, kind, size, period), kind, size, letter)
    size = answers.number("near_size" if kind == NEAR else "far_size", period)
    target = target_of(w, source, kind, size, period)
    return graph.add(source, target, kind, size, inserted_bases(w, source, size, target))


def surprise(w):
    """The edge, and whether it is new."""
    barred = {expert.want for expert in w.panel.voters() if expert.want.source <= w.target}
    source, heat = source_of(w, barred)
    edge = known_edge(w, source, heat, barred) if heat else None
    return (edge, False) if edge else (new_edge(w, source, int(heat > 0)), True)
