"""The approximate-repeat machine, spelled out move by move."""

from collections import Counter
from functools import cache

OUTSIDE = None  # in place of a repeat's (class, source position)


def moves(text, model, row, state, allowed):
    """Yield (probability, events, next row, next state) for each way on from a state."""
    base = text[row]
    if state is OUTSIDE:
        if row == 0:
            yield model.composition[base], [], 1, OUTSIDE
            return
        plain = model.no_start * model.transitions[text[row - 1]][base]
        yield plain, [("plain", text[row - 1], base)], row + 1, OUTSIDE
        for index, kind in enumerate(model.classes):
            for source in range(row):
                yield kind.start / row, [("start", index)], row, (index, source)
        return
    index, source = state
    kind = model.classes[index]
    if not (0 <= source < row and allowed(kind.strand, row, source)):
        return
    read, onward = text[source], source + 1
    if kind.strand == "reverse":
        read, onward = 3 - read, source - 1
    yield kind.delete, [("delete", index)], row, (index, onward)
    changed = kind.change * model.composition[base] / (1 - model.composition[read])
    aligned = ("copy", kind.copy) if read == base else ("change", changed)
    inserted = ("insert", kind.insert * model.composition[base])
    for (name, probability), next_source in ((aligned, onward), (inserted, source)):
        yield probability * kind.end, [(name, index)], row + 1, OUTSIDE
        yield probability * (1 - kind.end), [(name, index)], row + 1, (index, next_source)


def anywhere(_strand, _row, _source):
    return True


def explanations(text, model, row, state=OUTSIDE):
    """Yield the probability and events of every path, one by one."""
    if row == len(text):
        if state is OUTSIDE:
            yield 1.0, []
        return
    for probability, events, next_row, next_state in moves(text, model, row, state, anywhere):
        for rest, later_events in explanations(text, model, next_row, next_state):
            yield probability * rest, events + later_events


def summed(text, model, first_row, allowed):
    """The probability of the text, and its expected events, sharing the tails of paths."""

    @cache
    def tails(row, state):
        if row == len(text):
            return float(state is OUTSIDE), {}
        total, weighted = 0.0, Counter()
        for probability, events, *onward in moves(text, model, row, state, allowed):
            rest, later = tails(*onward)
            total += probability * rest
            for event in events:
                weighted[event] += probability * rest
            for event, weight in later.items():
                weighted[event] += probability * weight
        return total, weighted

    total, weighted = tails(first_row, OUTSIDE)
    return total, Counter({event: weight / total for event, weight in weighted.items()})


def generate(model, length, draws):
    """Run the machine on an iterator of (move, base, end) draws."""

    def pick(weights, draw):
        running = 0
        for choice, weight in enumerate(weights):
            running += weight / sum(weights)
            if draw < running:
                return choice

    text, kind = [pick(model.composition, next(draws)[1])], None
    while len(text) < length:
        move, base, end = next(draws)
        if kind is None:
            choices = [*model.classes, None]
            kind = choices[pick([*(k.start for k in model.classes), model.no_start], move)]
            source = int(base * len(text))
            if kind:
                continue
        if kind is None or source not in range(len(text)):
            text.append(pick(model.transitions[text[-1]], base))
            kind = None
            continue
        read, step = (text[source], 1) if kind.strand == "forward" else (3 - text[source], -1)
        others = [share * (b != read) for b, share in enumerate(model.composition)]
        written, used = [
            ([read], step),
            ([pick(others, base)], step),
            ([pick(model.composition, base)], 0),
            ([], step),
        ][pick([kind.copy, kind.change, kind.insert, kind.delete], move)]
        text += written
        source += used
        if written and end < kind.end:
            kind = None
    return text
