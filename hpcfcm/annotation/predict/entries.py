"""Writing each feature as an entry of the script."""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.features import LOCATION, SEQUENCE, VALUE, Features, coordinate_in
from hpcfcm.annotation.predict.aligning import MOST_VISITS, Guide, Wanted, align, new_wanted
from hpcfcm.annotation.predict.draft import (
    Draft,
    end_entry,
    finish,
    log_number,
    new_draft,
    put,
    put_literal,
    put_operand,
    put_operation,
    put_text,
)
from hpcfcm.annotation.predict.genes import (
    CODES,
    NOT_FOUND,
    Bench,
    GeneIndex,
    find_gene,
    fitting_gene,
    new_bench,
)
from hpcfcm.annotation.predict.habits import BOILERPLATE, Habits, find_habits, step_between
from hpcfcm.annotation.predict.recall import (
    Recall,
    go_to,
    longest_at,
    new_recall,
    note_filled,
    place_like,
    slot_holding,
)
from hpcfcm.annotation.rebuild import script
from hpcfcm.annotation.rebuild.genes import Gene
from hpcfcm.annotation.rebuild.memory import (
    AT_ORIGIN,
    CURSOR,
    STEP_BYTES,
    keep,
    place_at,
    remember,
    write_stepped,
)
from hpcfcm.annotation.rebuild.script import SLOT_BYTES, SLOTS
from hpcfcm.annotation.strings import find, same
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import kernel
from hpcfcm.jit.routines import routine

# The columns. Each slot has one of texts and one of steps too.
_BACKS, _GAPS, _LENGTHS, _ORIGINS, _VISITS, _MOVES, _SPANS, _LETTERS = range(
    script.FIRST_FREE_COLUMN, script.FIRST_FREE_COLUMN + 8
)
_TEXTS, _STEPS = SLOTS, 2 * SLOTS
_IN_TEMPLATE = 0
_USUAL_MOVE, _USUAL_BACK = 3, 8  # larger ones would make too many templates
_LEAST_LOOSE_PLACE = 100  # a smaller number is seldom a coordinate
_GENES, _MISSED, _VISITED = range(3)  # of the tally


class Entries(NamedTuple):
    numbered: int
    columns: dict[int, bytes]
    genes: int
    missed_letters: int  # that looked like genes
    visits: int


def write_entries(features: Features, genome: Bytes, guide: Guide, genes: GeneIndex) -> Entries:
    draft, bench = new_draft(len(features.text), len(features.rows)), new_bench(genome)
    tally, steps = np.zeros(3, np.int64), np.empty(MOST_VISITS, np.int64)
    scratch = new_recall(), new_wanted(), steps, np.empty(STEP_BYTES, np.uint8)
    _write(draft, features, find_habits(features), guide, genes, bench, *scratch, tally)
    numbered, columns = finish(draft)
    columns[script.CODES] = CODES[: script.CODONS * bench.code[1]]
    return Entries(numbered, columns, *tally.tolist())


@kernel
def _write(
    draft: Draft,
    features: Features,
    habits: Habits,
    guide: Guide,
    genes: GeneIndex,
    bench: Bench,
    recall: Recall,
    wanted: Wanted,
    steps: Array,
    scratch: Bytes,
    tally: Array,
) -> None:
    text, memory, has_source = features.text, recall.memory, len(guide.marks) > 0
    at = first = 0  # of the text and the tokens
    for feature in range(len(features.rows)):
        row = features.rows[feature]
        if has_source:
            count = align(features, feature, habits.slots, recall, guide, wanted, steps)
            _put_visits(draft, steps, count)
            tally[_VISITED] += count
        if row.origin >= 0 and row.origin != memory.state[AT_ORIGIN]:
            put(draft, script.ORIGIN)
            put_operand(draft, row.origin - memory.state[AT_ORIGIN], _ORIGINS)
            memory.state[AT_ORIGIN] = row.origin
        places = placed = 0
        for index in range(first, row.tokens):
            places += features.tokens[index].kind == LOCATION
        searched, is_searching = at, has_source and row.is_loose != 0
        for index in range(first, row.tokens + 1):
            is_last = index == row.tokens
            start = row.stop if is_last else features.tokens[index].start
            while is_searching and searched < min(start + 1, row.stop):
                slot = longest_at(recall, text, searched, row.stop)
                if slot >= 0:
                    put_literal(draft, text, at, searched)
                    put_operation(draft, script.COPY, slot, SLOTS)
                    at = searched + memory.sizes[slot]
                searched = max(at, searched + 1)
            if is_last or start < at:
                continue
            token, slot = features.tokens[index], habits.slots[index]
            kind, stop, place = token.kind, token.stop, token.key
            if is_searching and kind == VALUE:
                place = coordinate_in(text, start, stop)
                if place >= _LEAST_LOOSE_PLACE and place_like(memory, place, True):
                    kind = LOCATION
            if kind == LOCATION:
                put_literal(draft, text, at, start)
                _put_place(draft, recall, place, placed, places, has_source)
                at, placed = stop, placed + 1
            elif kind == SEQUENCE and find(text, 0, start, stop) == stop:
                put_literal(draft, text, at, start)
                gene = NOT_FOUND
                if places > 1 and row.origin >= 0:
                    like = Gene(places // 2, row.flags, 0, row.phase, 0)
                    gene = fitting_gene(text, start, stop, memory, bench, like)
                if not gene.spans:
                    gene = _visit_gene(draft, text, start, stop, recall, guide, genes, bench, steps)
                    tally[_VISITED] += gene.spans
                _put_gene(draft, gene, text, start, stop, tally)
                at = stop
            elif slot != BOILERPLATE:
                put_literal(draft, text, at, start)
                _put_value(draft, recall, text, start, stop, slot, habits.is_counter[slot], scratch)
                at = stop
            searched = max(searched, at)
        put_literal(draft, text, at, row.stop)
        if row.width:
            put_operation(draft, script.FOLD, row.width, row.indent)
        end_entry(draft, feature)
        at, first = row.stop, row.tokens


@routine
def _put_visits(draft: Draft, steps: Array, count: int) -> None:
    if count:
        put(draft, script.VISIT)
        put_operand(draft, count, _VISITS if count > 1 else _IN_TEMPLATE)
        is_usual = count == 1 and 0 <= steps[0] <= _USUAL_MOVE
        put_operand(draft, steps[0], _IN_TEMPLATE if is_usual else _MOVES)
        for index in range(1, count):
            log_number(draft, steps[index], _MOVES)


@routine
def _put_place(
    draft: Draft, recall: Recall, place: int, placed: int, places: int, has_source: int
) -> None:
    """It is a feature's coordinate number `placed` of `places`."""
    back = place_like(recall.memory, place, has_source)
    step_column = _LENGTHS if placed % 2 else _GAPS
    put(draft, script.PLACE)
    put_operand(draft, back or 1, _BACKS if places > 2 or back > _USUAL_BACK else _IN_TEMPLATE)
    step = place - place_at(recall.memory, back or 1)
    put_operand(draft, step, step_column if places > 2 or not back else _IN_TEMPLATE)
    remember(recall.memory, place)


@routine
def _put_value(
    draft: Draft,
    recall: Recall,
    text: Bytes,
    start: int,
    stop: int,
    slot: int,
    is_counter: int,
    scratch: Bytes,
) -> None:
    memory, suffix, step = recall.memory, -1, 0
    other = slot_holding(recall, slot, text, start, stop)
    if other < 0 and is_counter:
        first = slot * SLOT_BYTES
        last = first + memory.sizes[slot]
        suffix, step = step_between(memory.values, first, last, text, start, stop)
    if other >= 0:
        put_operation(draft, script.COPY, other, slot)
        recall.choices[slot] = other
    elif write_stepped(memory, slot, suffix, step, scratch) == stop - start and same(
        scratch, 0, text, start, stop - start
    ):
        put_operation(draft, script.STEP, slot, suffix)
        put_operand(draft, step, _STEPS + slot)
    else:
        put_text(draft, text, start, stop, _TEXTS + slot, slot)
    keep(memory, slot, text, start, stop)
    note_filled(recall, slot)


@routine
def _visit_gene(
    draft: Draft,
    text: Bytes,
    start: int,
    stop: int,
    recall: Recall,
    guide: Guide,
    genes: GeneIndex,
    bench: Bench,
    steps: Array,
) -> Gene:
    state = recall.memory.state
    gene, found = find_gene(text, start, stop, state[CURSOR], guide.table, genes, bench)
    if gene.spans:
        row = genes.rows[found]
        for part in range(row.parts):
            entry = genes.parts[row.part + part]
            steps[part] = entry - state[CURSOR]
            go_to(recall, guide.table, entry)
        _put_visits(draft, steps, row.parts)
    return gene


@routine
def _put_gene(draft: Draft, gene: Gene, text: Bytes, start: int, stop: int, tally: Array) -> None:
    if gene.spans:
        put(draft, script.GENE)
        put_operand(draft, gene.spans, _SPANS if gene.spans > 1 else _IN_TEMPLATE)
        for operand in (gene.flags, gene.code, gene.skipped, gene.trimmed):
            put_operand(draft, operand, _IN_TEMPLATE)
        tally[_GENES] += 1
    else:
        put_text(draft, text, start, stop, _LETTERS, SLOTS)
        tally[_MISSED] += stop - start
