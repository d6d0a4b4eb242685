"""A decoder of the pan codec, as docs/codec-pan.md specifies it."""

import io
from collections import defaultdict
from copy import deepcopy
from types import SimpleNamespace

from reference import mix
from reference.pan_answers import Answers, clamp, half_bits, scramble, width
from reference.pan_graph import FAR, FRESH, NEAR, RUN, SUBSTITUTION, TOGGLE, Graph, Panel
from reference.pan_rows import Rows
from reference.pan_surprises import surprise
from reference.range_coder import varint

AS_LED, PASSED, AS_VOTED, KNOWN, NEW = range(5)
NO_EDGE, RECORD_START = 6, 7
CONTINUES, NEW_RECORD, NEW_SAMPLE = range(3)
PACKED, ROWS, INHERITS = 0, 2, 8  # in an era's form
MIX_LISTS = ("orders", "count_bits", "frame_orders", "seed_masks", "skip_bits")
MIX_NUMBERS = (
    *("buckets", "window_bits", "experts", "stride", "admit", "recovers", "nimble", "hidden"),
    *("vote_lesson_bits", "network_lesson_bits"),
)


def odds(votes, against):
    return clamp(width(votes) - width(against) + 8, 0, 30) if against else 31


def votes(experts):
    return sum(expert.say for expert in experts)


class Walk:
    def __init__(self, codec, pool, stream):
        self.codec, self.graph, self.text = codec, Graph(pool, codec.version), bytearray()
        self.answers, self.panel = Answers(stream, codec, self.graph.log), Panel(self.graph, codec)
        self.guides, self.phases = defaultdict(list), [None] * 12
        self.position = self.departure = self.style = self.length = self.quiet = self.pace = 0
        self.record_start = self.fresh_from = self.solo_from = 0

    def child(self, codec, pool, stream):
        """A copy that goes on with another stream, and with no experts."""
        walk = deepcopy(self)
        walk.codec, walk.graph.pool, walk.text = codec, pool, bytearray()
        walk.graph.version, walk.panel = codec.version, Panel(walk.graph, codec)
        for table in (walk.guides, walk.answers.slots):  # a longer one repeats the shorter
            for index, entry in list(table.items()):
                for again in range(index, 1 << codec.place_bits, self.answers.slot_count):
                    table[again] = deepcopy(entry)
        walk.answers.restart(stream, codec)
        return walk

    @property
    def pace_class(self):
        return min(self.pace >> 8, 15)

    @property
    def left(self):
        return self.end - len(self.text)

    @property
    def last_source(self):
        return min(self.position + self.left - 1, self.graph.pooled)

    def spell(self, letters):
        self.text += letters.lower() if self.style & 1 else letters

    def spell_bases(self, bases):
        self.spell(bytes((b"ACGU" if self.style & 2 else b"ACGT")[base] for base in bases))

    def copy_to(self, position):
        self.spell_bases(map(self.graph.base, range(self.position, position)))
        self.position = position

    def guide_row(self, position, length):
        return self.guides[(scramble(scramble(position) + length) >> 16) % self.answers.slot_count]

    def close_record(self):
        log = self.graph.log
        self.answers.position(self.graph.pooled, False, self.length, known=-self.position)
        if len(log) > self.record_place:
            ends = (self.record_start, self.record_place, 1), (-self.position, len(log) - 1, -1)
            for position, place, step in ends:
                for length in (self.length, 0):
                    self.guide_row(position, length).insert(0, (place, step))
            log.append(None)

    def open_record(self, length):
        answers, pooled = self.answers, self.graph.pooled
        self.style = answers.flag("style", self.style) + 2 * answers.flag("style", 4 + self.style)
        fresh = answers.flag("fresh", width(length) * 2 + (self.record_start >= self.fresh_from))
        self.position = answers.position(pooled, False, length, known=pooled if fresh else None)
        self.record_start, self.fresh_from = self.position, pooled
        self.record_place = len(self.graph.log)
        self.calm, self.outcomes, self.last_kind = 0, 63, RECORD_START
        for expert in self.panel.experts:
            expert.want = None
        self.panel.rank(self.position)
        for clue, streak in ((length, 40), (0, 8)):
            for place, step in self.guide_row(self.position, clue)[:4]:
                self.panel.enlist(place, step, streak, 1.5, self.position)

    def elect(self, leader=None):
        for expert in self.panel.experts:
            expert.say = expert.merit() + 1 if expert.is_present(self.position) else 0
        self.leader = leader or max(self.panel.experts, key=lambda expert: expert.say)
        is_close = self.leader.say and self.leader.want.source <= self.last_source
        self.favourite = self.leader.want if is_close else None
        self.target = self.favourite.source if is_close else self.last_source
        voters = self.panel.voters()
        later = [expert for expert in voters if expert.want.source > self.target]
        agreeing = [e for e in voters if e.want is self.favourite] if is_close else later
        self.others = [expert for expert in voters if expert not in agreeing + later]
        self.votes_for, self.voters = votes(agreeing), len(agreeing)
        self.votes_past, self.votes_other = votes(later) if is_close else 0, votes(self.others)

    def voted_edge(self):
        rivals = self.others
        for asked in range(len(rivals)):
            edge = max(rivals, key=lambda expert: expert.say).want
            support = votes(expert for expert in rivals if expert.want is edge)
            rivals = [expert for expert in rivals if expert.want is not edge]
            sooner = votes(expert for expert in rivals if expert.want.source < edge.source)
            if not rivals or self.answers.ask(
                "which_vote",
                clamp(half_bits(support) - half_bits(votes(rivals)) + 8, 0, 31) * 4 + min(asked, 3),
                odds(support, sooner),
                edge.link.history,
                half_bits(len(edge.link.visits)) * 2 + (sooner > 0),
                edge.link.kind * 2 + (edge.source == self.target),
                half_bits(edge.link.heat),
            ):
                break
        return edge

    def choose(self, is_miss):
        ask, edge = self.answers.ask, self.favourite
        kind = edge.link.kind if edge else NO_EDGE + (self.target == self.graph.pooled)
        history, visits = (edge.link.history, len(edge.link.visits)) if edge else (0, 0)
        reach = min(width(self.target - self.position), 15)
        other, any_past = odds(self.votes_for, self.votes_other), self.votes_past > 0
        first = odds(self.votes_for, self.votes_past) * 32 + other
        rest = (
            (width(self.votes_for) * 16 + reach) * 2 + bool(edge),
            (history * 8 + kind) * 2 + any_past,
            self.outcomes * 16 + min(half_bits(self.calm), 15) + 1024 * bool(edge),
            (half_bits(visits) * 17 + self.voters) * 4 + any_past * 2 + (self.votes_other > 0),
            (self.pace_class * 16 + reach if reach else 256 + self.last_kind) * 8 + kind,
        )
        if not is_miss and ask("hit", first, *rest):
            return AS_LED, edge
        if edge and ask("past", first, *rest):
            return PASSED, None
        if self.votes_other and ask("voted", other * 32 + width(self.votes_other), *rest):
            return AS_VOTED, self.voted_edge()
        edge, is_new = surprise(self)
        return NEW if is_new else KNOWN, edge

    def remember(self, outcome):
        if self.favourite and outcome <= PASSED:
            history = 2 * self.favourite.link.history + (outcome == AS_LED)
            self.favourite.link.history = history if history < 64 else 32 + history % 32
        self.calm = self.calm + 1 if outcome == AS_LED else 0
        self.outcomes = (self.outcomes * 8 + outcome) % 64

    def take(self, edge):
        self.quiet += edge.source - self.position
        self.copy_to(edge.source)
        self.position, self.last_kind = edge.target, edge.link.kind
        if self.last_kind == TOGGLE:
            self.style ^= edge.letters
        elif self.last_kind == RUN:
            self.spell(bytes([edge.letters]) * edge.link.size)
        else:
            self.spell_bases(edge.letters)
        if self.last_kind in (FAR, FRESH):
            self.departure = edge.source
        self.graph.log.append(edge)

    def grow(self):
        size = min(self.left, 2048)
        context = self.style + 4 * self.last_kind + 32 * (size == self.left)
        if not self.answers.flag("whole", context):
            context = self.style % 2 + 2 * (self.last_kind == TOGGLE)
            size = 1 + self.answers.number("growth", context)
        self.graph.pooled += size
        self.copy_to(self.graph.pooled)
        self.last_kind = NO_EDGE

    def full_step(self, is_miss=False):
        outcome, edge = self.choose(is_miss)
        self.remember(outcome)
        if edge:
            self.take(edge)
            if outcome >= KNOWN:
                self.pace += (width(self.quiet) * 256 - self.pace) * 5 >> 4
                self.quiet = 0
            if edge.link.kind == SUBSTITUTION:
                self.phases = [edge.source % 3, *self.phases[:-1]]
            self.panel.judge(edge, edge.source, True, self.position)
            if self.calm <= 1:
                self.panel.recruit(edge, self.position)
            self.graph.visit(edge)
        else:
            stop = min(self.target + 1, self.graph.pooled)
            self.quiet += stop - self.position
            self.copy_to(stop)
            if self.target == self.graph.pooled:
                self.grow()
            self.panel.judge(None, self.target, bool(self.favourite), self.position)
        if self.left:
            self.elect()
            if self.favourite and 0 < self.codec.solo <= self.calm:
                self.solo_from = len(self.graph.log)

    def end_solo(self, leader):
        self.panel.end_solo(self.leader, self.solo_from, self.position)
        self.solo_from = 0
        self.elect(leader)

    def solo_step(self):
        link, calm = self.favourite.link, min(width(self.calm), 7)
        alone, is_first = (
            not self.votes_past + self.votes_other,
            len(self.graph.log) == self.solo_from,
        )
        if not self.answers.ask(
            "solo",
            link.history * 8 + link.kind,
            (self.pace_class * 16 + min(width(self.target - self.position), 15)) * 8 + calm,
            (half_bits(link.heat) * 8 + calm) * 8
            + (self.last_kind > NEAR) * 4
            + alone * 2
            + is_first,
        ):
            self.end_solo(self.leader)
            self.full_step(is_miss=True)
            return
        self.remember(AS_LED)
        self.take(self.favourite)
        self.panel.advance(self.leader)
        if self.leader.want and self.leader.want.source <= self.last_source:
            self.favourite, self.target = self.leader.want, self.leader.want.source
        else:
            self.end_solo(None)

    def part(self, length, is_record, era_letters):
        if is_record:
            if self.length:
                self.close_record()
            self.open_record(length)
        self.length, self.end = length, len(self.text) + length
        self.elect()
        while len(self.text) < min(self.end, era_letters):
            self.solo_step() if self.solo_from else self.full_step()


def read_pool(data, bases, size, form, known):
    if form == PACKED:
        return [byte >> shift & 3 for byte in data.read(size) for shift in (0, 2, 4, 6)]
    parameters = {"block": varint(data)}
    parameters |= {name: tuple(varint(data) for _ in range(varint(data))) for name in MIX_LISTS}
    parameters |= {name: varint(data) for name in MIX_NUMBERS}
    return mix.decode(SimpleNamespace(**parameters), data.read(size), bases, known=known)


def decode(codec, stream, lengths, begins):
    return decode_after(None, codec, stream, lengths, begins)[0]


def decode_after(parent, codec, stream, lengths, begins):
    """Return the letters and the last era's walk or rows. `parent` is the same of its parent."""
    data, text, pieces = io.BytesIO(stream), b"", list(zip(lengths, begins, strict=True))
    walk = None
    while data.tell() < len(stream):
        letters, bases, pool_size, walks_size, form = (varint(data) for _ in range(5))
        inherits, form = divmod(form, INHERITS)
        if form == ROWS:
            walk = Rows(codec, data.read(walks_size), parent if inherits else None)
        else:
            known = parent.graph.pool[: parent.graph.pooled] if inherits else []
            pool = known + read_pool(data, bases, pool_size, form, known)
            walks = data.read(walks_size)
            walk = parent.child(codec, pool, walks) if inherits else Walk(codec, pool, walks)
        is_record = True
        while len(walk.text) < letters:
            length, beginning = pieces.pop(0)
            is_record |= beginning != CONTINUES
            if length:
                walk.part(length, is_record, letters)
                is_record = False
                if walk.left:
                    pieces.insert(0, (walk.left, CONTINUES))
        text += walk.text
    return text, walk
