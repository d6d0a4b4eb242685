"""Running a page of a script. Every number in it is checked, since archives can be forged."""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.rebuild import script
from hpcfcm.annotation.rebuild.genes import Gene, write_gene
from hpcfcm.annotation.rebuild.lines import (
    ENDED_WITH_SPACE,
    MOST_MARGIN,
    Style,
    fold,
    line_room,
    write_line,
)
from hpcfcm.annotation.rebuild.memory import (
    AT_ORIGIN,
    CURSOR,
    STEP_BYTES,
    Memory,
    keep,
    new_memory,
    place_at,
    remember,
    visit,
    write_stepped,
)
from hpcfcm.annotation.rebuild.script import (
    COLUMNS,
    MAX_GENE_BASES,
    MAX_NUMBER,
    RUN_NUMBERS,
    SLOTS,
    Page,
)
from hpcfcm.annotation.rebuild.tables import COORDINATE, FIELD, Table
from hpcfcm.annotation.strings import MOST_DIGITS, ZERO, copy, find, write_number
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.codecs.base import require
from hpcfcm.jit import kernel
from hpcfcm.jit.routines import inline_routine, routine

_TEMPLATE = COLUMNS  # the template at hand is read like one more column
_MOST_VARINT_BITS = 56
_WORK_A_BYTE, _SPARE_WORK = 256, 1 << 22  # so that no script runs for long and writes little


class _Columns(NamedTuple):
    data: Bytes
    next: Array
    stops: Array


def run_page(page: Page, genome: Bytes, source: Table) -> tuple[bytes, Table]:
    """Its text, and the table of its entries. Raises ValueError if it is damaged."""
    numbers = sorted(page.columns)
    sizes = np.zeros(COLUMNS + 1, np.int64)
    sizes[numbers] = [len(page.columns[number]) for number in numbers]
    edges, data = edges_of(sizes), bytearray().join(page.columns[number] for number in numbers)
    columns = _Columns(np.frombuffer(data, np.uint8), edges[:-1].copy(), edges[1:].copy())
    require(page.numbered <= sizes[script.TEMPLATE_SIZES], "a page lacks templates")
    size, kept = (
        page.size,
        Table(
            np.zeros(sizes[script.ORDER] + 1, np.int64),
            np.empty(page.size, FIELD),
            np.empty(page.size, np.uint8),
        ),
    )
    text, out = np.empty(size, np.uint8), np.empty(size + 4 * MOST_MARGIN, np.uint8)
    templates = np.empty(sizes[script.TEMPLATE_SIZES] + 1, np.int64)
    scratch = np.empty((2, max(size, MAX_GENE_BASES, STEP_BYTES)), np.uint8)
    entries, written = _run_entries(
        columns, templates, page.numbered, new_memory(), genome, source, text, kept, *scratch
    )
    written = _insert_runs(columns, text[:written], genome, out, np.empty(RUN_NUMBERS, np.int64))
    require(written == size, "a page has the wrong size")
    fields = kept.fields[: kept.edges[entries]]
    values = kept.values[: fields["size"].sum(where=fields["slot"] != COORDINATE)]
    rebuilt = out[:size].tobytes()
    table = Table(kept.edges[: entries + 1], fields, values)
    return rebuilt.replace(b"\n", b"\r\n") if page.is_crlf else rebuilt, table


@inline_routine
def _check(condition: int) -> None:
    if not condition:
        raise ValueError("its script is damaged")


@routine
def _varint(columns: _Columns, column: int) -> int:
    number = 0
    for shift in range(0, _MOST_VARINT_BITS, 7):
        _check(columns.next[column] < columns.stops[column])
        byte = columns.data[columns.next[column]] + 0
        columns.next[column] += 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number
    raise ValueError("its script is damaged")


@inline_routine
def _signed(number: int) -> int:
    return ~(number >> 1) if number & 1 else number >> 1


@routine
def _operand(columns: _Columns) -> int:
    number = _varint(columns, _TEMPLATE)
    if not number & 1:
        return _signed(number >> 1)
    _check(number >> 1 < COLUMNS)
    return _signed(_varint(columns, number >> 1))


@kernel
def _run_entries(
    columns: _Columns,
    templates: Array,
    numbered: int,
    memory: Memory,
    genome: Bytes,
    source: Table,
    text: Bytes,
    kept: Table,
    piece: Bytes,
    spare: Bytes,
) -> tuple[int, int]:
    """Return the numbers of entries and of bytes."""
    count, templates[0] = 0, columns.next[script.TEMPLATES]
    while columns.next[script.TEMPLATE_SIZES] < columns.stops[script.TEMPLATE_SIZES]:
        templates[count + 1] = templates[count] + _varint(columns, script.TEMPLATE_SIZES)
        count += 1
        _check(templates[count] <= columns.stops[script.TEMPLATES])
    entries = at = fields = values = 0
    unused, work = numbered, _WORK_A_BYTE * len(text) + _SPARE_WORK
    while columns.next[script.ORDER] < columns.stops[script.ORDER]:
        template, began = _varint(columns, script.ORDER) - 1, at
        _check(template < numbered)
        if template < 0:
            template, unused = unused, unused + 1
        _check(template < count)
        columns.next[_TEMPLATE] = templates[template]
        columns.stops[_TEMPLATE] = templates[template + 1]
        while columns.next[_TEMPLATE] < columns.stops[_TEMPLATE]:
            operation = _varint(columns, _TEMPLATE)
            data, start, stop, slot, cost = piece, 0, 0, SLOTS, 1  # what it writes, and keeps
            if operation == script.LITERAL:
                size = _varint(columns, _TEMPLATE)
                data, start = columns.data, columns.next[_TEMPLATE]
                columns.next[_TEMPLATE] = stop = start + size
                _check(stop <= columns.stops[_TEMPLATE])
            elif operation == script.TEXT:
                column, slot = _operand(columns), _operand(columns)
                _check(0 <= column < COLUMNS)
                data, start = columns.data, columns.next[column]
                stop = find(data, 0, start, columns.stops[column])
                _check(stop < columns.stops[column])
                columns.next[column] = stop + 1
            elif operation == script.COPY:
                other, slot = _operand(columns), _operand(columns)
                _check(0 <= other < 2 * SLOTS)
                data, start = memory.values, other * script.SLOT_BYTES
                stop = start + memory.sizes[other]
            elif operation == script.STEP:
                slot, suffix, step = _operand(columns), _operand(columns), _operand(columns)
                _check(0 <= slot < SLOTS)
                stop = write_stepped(memory, slot, suffix, step, piece)
            elif operation == script.PLACE:
                back = _operand(columns)
                place = place_at(memory, back) + _operand(columns)
                _check(0 <= place < MAX_NUMBER)
                remember(memory, place)
                stop, slot = write_number(place, 0, ZERO, piece, 0), COORDINATE
            elif operation == script.ORIGIN:
                memory.state[AT_ORIGIN] += _operand(columns)
                _check(0 <= memory.state[AT_ORIGIN] < MAX_NUMBER)
            elif operation == script.VISIT:
                cost = _visit(columns, memory, source, work)
            elif operation == script.GENE:
                stop, cost = _write_gene(columns, memory, genome, piece, spare)
            else:
                width, indent = _operand(columns), _operand(columns)
                _check(operation == script.FOLD and 0 <= indent < width)
                cost += copy(text, began, at, piece, 0)
                at = fold(piece, 0, at - began, width, indent, text, began)
            work -= cost
            _check(work > 0 and at >= 0 and 0 <= stop - start <= len(text) - at)
            _check(COORDINATE <= slot <= SLOTS and (slot >= 0 or operation == script.PLACE))
            at = copy(data, start, stop, text, at)
            if slot < SLOTS:
                _check(stop > start)
                field = kept.fields[fields]
                field.slot, fields = slot, fields + 1
                if slot == COORDINATE:
                    field.start, field.size = place_at(memory, 1), memory.state[AT_ORIGIN]
                else:
                    keep(memory, slot, text, at - (stop - start), at)
                    field.start, field.size = values, memory.sizes[slot]
                    values = copy(data, start, start + field.size, kept.values, values)
        entries += 1
        kept.edges[entries] = fields
    return entries, at


@routine
def _visit(columns: _Columns, memory: Memory, source: Table, work: int) -> int:
    """Return how much work it was."""
    count, cost = _operand(columns), 0
    operand = columns.next[_TEMPLATE]
    _check(count > 0)
    for _ in range(count):
        columns.next[_TEMPLATE] = operand
        entry = memory.state[CURSOR] + _operand(columns)
        _check(0 <= entry < len(source.edges) - 1 and cost < work)
        visit(memory, source, entry)
        cost += 1 + MOST_DIGITS * (source.edges[entry + 1] - source.edges[entry])
    return cost


@routine
def _write_gene(
    columns: _Columns, memory: Memory, genome: Bytes, out: Bytes, bases: Bytes
) -> tuple[int, int]:
    """Return its size, and how much work it was."""
    spans, flags, code = _operand(columns), _operand(columns), _operand(columns)
    gene = Gene(spans, flags, code, _operand(columns), _operand(columns))
    codes = columns.data[columns.next[script.CODES] : columns.stops[script.CODES]]
    size = write_gene(memory, genome, codes, gene, bases, out)
    return size, spans + 3 * (size + gene.trimmed) + gene.skipped


@kernel
def _insert_runs(columns: _Columns, text: Bytes, genome: Bytes, out: Bytes, run: Array) -> int:
    """Put runs of the genome's letters into the text."""
    taken = at = stop = 0
    while columns.next[script.RUNS] < columns.stops[script.RUNS]:
        for index in range(len(run)):
            run[index] = _varint(columns, script.RUNS)
        gap, start, width, before = run[0], stop + _signed(run[1]), run[3], run[4]
        stop, style = start + run[2], Style(run[5], run[6], run[7], run[8], run[9], run[10])
        _check(gap <= min(len(text) - taken, len(out) - at) and style.ending <= ENDED_WITH_SPACE)
        _check(0 <= start <= stop <= len(genome) and width > 0 and before < MAX_NUMBER)
        _check(max(style.left, style.margin, style.right) <= MOST_MARGIN)
        at, taken = copy(text, taken, taken + gap, out, at), taken + gap
        while start < stop:
            count = min(width, stop - start)
            _check(line_room(count, style) <= len(out) - at)
            at = write_line(genome, start, count, style, before, out, at)
            start, before = start + count, before + count
    _check(len(text) - taken <= len(out) - at)
    return copy(text, taken, len(text), out, at)
