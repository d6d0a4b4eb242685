"""The sum over all explanations, row by row, in both directions.

Only one row of cells is kept. Each row is divided by its total in the forward pass, so nothing
underflows, and those totals are the probabilities of the bases.
"""

from typing import NamedTuple

from hpcfcm.analysis.repeats.graph import STRAND_COUNT, STRIPE_ROWS, Graph
from hpcfcm.arrays import Array
from hpcfcm.jit import inline, kernel, u64

# A backward cell holds a probability, and that times the mean number of each step still to come
# in its repeat. Carrying these saves keeping the forward cells, which would take O(n^2) space.
Tally = tuple[float, float, float, float, float]
TALLIED = ("repeats", "copy", "change", "insert", "delete")
_NOTHING = (0.0, 0.0, 0.0, 0.0, 0.0)


class Weights(NamedTuple):
    """A model as the kernels read it. The first index is the class."""

    strand: Array
    start: Array
    end: Array
    delete: Array
    insert: Array  # [class, base written]
    copy: Array  # [class, base written, source base]; zero unless the two are equal
    change: Array  # likewise; zero if they are equal
    plain: Array  # [row]: of writing the row's base outside any repeat


class Rows(NamedTuple):
    """What the forward pass leaves for each explained base."""

    probability: Array  # of the base, given those before it
    outside: Array  # of being in the base state before it; one more entry for the end


class Picture(NamedTuple):
    shades: Array  # [column, line]; empty when nobody wants it
    columns: Array  # of each explained base
    lines: Array  # of each base of the text, as a source


@inline
def _row_range(graph: Graph, stripe: int) -> tuple[int, int]:
    top = graph.first_row + stripe * STRIPE_ROWS
    return top, min(top + STRIPE_ROWS, len(graph.sources) // STRAND_COUNT)


@inline
def _readable(graph: Graph, band: int, strand: int, row: int) -> tuple[int, int]:
    """The diagonals of a band whose pointers are at bases written before this row."""
    lowest = (len(graph.sources) - row if strand else 0) - row
    return max(graph.bands[band, 0], lowest), min(graph.bands[band, 1], lowest + row)


@inline
def _carry_over(graph: Graph, old_group: int, group: int, old: Array, new: Array) -> None:
    """Lay out `new` for a group's bands, keeping the cells that the old group has too."""
    bands, groups = graph.bands, graph.groups
    other = others_end = slot = old_slot = 0
    if 0 <= old_group < len(groups) - 1:
        other, others_end = groups[old_group], groups[old_group + 1]
    for band in range(groups[group], groups[group + 1]):
        for diagonal in range(bands[band, 0] - 1, bands[band, 1]):
            while other < others_end and bands[other, 1] <= diagonal:
                old_slot += bands[other, 1] - bands[other, 0] + 1
                other += 1
            offset = diagonal - bands[other, 0] + 1 if other < others_end else -1
            for lane in range(new.shape[1]):
                new[slot, lane] = old[old_slot + offset, lane] if offset >= 0 else 0.0
            slot += 1


@inline
def _forward_row(
    graph: Graph, weights: Weights, kind: int, group: int, row: int, cells: Array,
    entering: float, going_on: float,
) -> float:  # fmt: skip
    """Write a row's base in every repeat of one class; return the sum of the new cells."""
    base = graph.sources[row]
    copy, change = weights.copy[kind, base], weights.change[kind, base]
    insert, delete = weights.insert[kind, base], weights.delete[kind]
    total, slot = 0.0, 0
    for band in range(graph.groups[group], graph.groups[group + 1]):
        low, high = _readable(graph, band, weights.strand[kind], row)
        to_slot = slot + 1 - graph.bands[band, 0]
        ready = aligned = 0.0
        for diagonal in range(low, high):
            here, source = u64(diagonal + to_slot), graph.sources[u64(diagonal + row)]
            ready = entering + going_on * cells[here, 0] + delete * ready
            written = aligned + insert * ready
            cells[here - u64(1), 0] = written
            total += written
            aligned = (copy[source] + change[source]) * ready
        if low < high:
            cells[high - 1 + to_slot, 0] = aligned
        total += aligned
        slot = graph.bands[band, 1] + to_slot
    return total


@inline
def _shade_row(
    graph: Graph, strand: int, group: int, row: int, cells: Array, scale: float, picture: Picture
) -> None:
    """Add a row's cells to the pixels of its sources."""
    size = len(graph.sources) // STRAND_COUNT
    column, slot = picture.shades[picture.columns[row - graph.first_row]], 0
    for band in range(graph.groups[group], graph.groups[group + 1]):
        low, high = _readable(graph, band, strand, row)
        to_slot = slot + 1 - graph.bands[band, 0]
        for diagonal in range(low, high):
            position = 2 * size - 1 - (diagonal + row) if strand else diagonal + row
            column[picture.lines[position]] += scale * cells[diagonal + to_slot, 0]
        slot = graph.bands[band, 1] + to_slot


@kernel
def forward_stripes(
    graph: Graph, weights: Weights, rows: Rows, cells: Array, picture: Picture,
    start: int, stop: int,
) -> None:  # fmt: skip
    """cells[stripe parity, class, slot, 0]: of the text so far, its last base from that cell."""
    for stripe in range(start, stop):
        old, new = cells[1 - stripe % 2], cells[stripe % 2]
        for kind, strand in enumerate(weights.strand):
            group = STRAND_COUNT * stripe + strand
            _carry_over(graph, group - STRAND_COUNT, group, old[kind], new[kind])
        top, bottom = _row_range(graph, stripe)
        for row in range(top, bottom):
            index = row - graph.first_row
            rescale = 1 / rows.probability[index - 1] if index else 1.0
            total = outside = rows.outside[index] * weights.plain[index]
            for kind, strand in enumerate(weights.strand):
                group = STRAND_COUNT * stripe + strand
                entering = rows.outside[index] * weights.start[kind] / max(row, 1)
                going_on = rescale * (1 - weights.end[kind])
                inside = _forward_row(
                    graph, weights, kind, group, row, new[kind], entering, going_on
                )
                total += inside
                outside += inside * weights.end[kind]
            rows.probability[index] = total
            rows.outside[index + 1] = outside / total
            if picture.shades.size:
                for kind, strand in enumerate(weights.strand):
                    group = STRAND_COUNT * stripe + strand
                    _shade_row(graph, strand, group, row, new[kind], 1 / total, picture)


@inline
def _plus(a: Tally, b: Tally) -> Tally:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]


@inline
def _times(factor: float, a: Tally) -> Tally:
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3], factor * a[4]


@inline
def _load(cells: Array, slot: int) -> Tally:
    at = u64(slot)
    return cells[at, 0], cells[at, 1], cells[at, 2], cells[at, 3], cells[at, 4]


@inline
def _store(cells: Array, slot: int, tally: Tally) -> None:
    at = u64(slot)
    cells[at, 0], cells[at, 1], cells[at, 2], cells[at, 3], cells[at, 4] = tally


@inline
def _after_writing(cells: Array, slot: int, ending: float, going_on: float) -> Tally:
    rest = _times(going_on, _load(cells, slot))
    return rest[0] + ending, rest[1], rest[2], rest[3], rest[4]


@inline
def _backward_row(
    graph: Graph, weights: Weights, kind: int, group: int, row: int, cells: Array,
    ending: float, going_on: float,
) -> Tally:  # fmt: skip
    """Step every repeat of one class back over a row's base; return the sum of the new cells."""
    base = graph.sources[row]
    copy, change = weights.copy[kind, base], weights.change[kind, base]
    insert, delete = weights.insert[kind, base], weights.delete[kind]
    total, slot = _NOTHING, 0
    for band in range(graph.groups[group], graph.groups[group + 1]):
        low, high = _readable(graph, band, weights.strand[kind], row)
        to_slot = slot + 1 - graph.bands[band, 0]
        slot = graph.bands[band, 1] + to_slot
        if low >= high:
            continue
        ready, aligned = _NOTHING, _after_writing(cells, high - 1 + to_slot, ending, going_on)
        for diagonal in range(high - 1, low - 1, -1):
            source = graph.sources[u64(diagonal + row)]
            below = _after_writing(cells, diagonal - 1 + to_slot, ending, going_on)
            copied, changed = copy[source] * aligned[0], change[source] * aligned[0]
            inserted, deleted = insert * below[0], delete * ready[0]
            writing = _plus(_times(copy[source] + change[source], aligned), _times(insert, below))
            steps = (-0.0, copied, changed, inserted, deleted)  # adding -0.0 compiles to nothing
            ready = _plus(_plus(writing, steps), _times(delete, ready))
            _store(cells, diagonal + to_slot, ready)
            total = _plus(total, ready)
            aligned = below
        _store(cells, low - 1 + to_slot, _NOTHING)
    return total


@kernel
def backward_stripes(
    graph: Graph, weights: Weights, rows: Rows, cells: Array, rest: Array, tallies: Array,
    start: int, stop: int,
) -> None:  # fmt: skip
    """Add each class's expected events to `tallies`, from the last stripe to the first.

    rest[i] becomes the probability of the bases from i on, from the base state, over the product
    of their `rows.probability`.
    """
    for stripe in range(stop - 1, start - 1, -1):
        old, new = cells[1 - stripe % 2], cells[stripe % 2]
        for kind, strand in enumerate(weights.strand):
            group = STRAND_COUNT * stripe + strand
            _carry_over(graph, group + STRAND_COUNT, group, old[kind], new[kind])
        top, bottom = _row_range(graph, stripe)
        for row in range(bottom - 1, top - 1, -1):
            index = row - graph.first_row
            rescale = 1 / rows.probability[index]
            later = rescale * rest[index + 1]
            rest[index] = weights.plain[index] * later
            for kind, strand in enumerate(weights.strand):
                group = STRAND_COUNT * stripe + strand
                ending, going_on = weights.end[kind] * later, rescale * (1 - weights.end[kind])
                inside = _backward_row(
                    graph, weights, kind, group, row, new[kind], ending, going_on
                )
                started = _times(weights.start[kind] / max(row, 1), inside)
                rest[index] += started[0]
                expected = _times(rows.outside[index], started)
                _store(tallies, kind, _plus(_load(tallies, kind), expected))
