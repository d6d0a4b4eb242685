"""The pan codec's graph and experts, in plain Python.

Positions run from -pooled to pooled, and -p is p on the other strand. The log holds edges and
None between records. Scores are float32.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from numpy import float32 as f32

SUBSTITUTION, NEAR, FAR, FRESH, RUN, TOGGLE = range(6)


@dataclass
class Link:
    kind: int
    size: int
    heat: int = 0
    history: int = 1
    visits: list = field(default_factory=list)


@dataclass(eq=False)
class Edge:
    link: Link
    source: int
    target: int
    letters: list | int  # bases; or a run's letter, or the bit of the style that is toggled
    twin: "Edge" = None


def is_short_run(edge):
    return edge.link.kind == RUN and edge.link.size <= 16


class Graph:
    def __init__(self, pool, version):
        self.version = version
        self.pool, self.pooled, self.links, self.log = pool, 0, 0, [None]
        self.chains, self.heat = defaultdict(list), defaultdict(int)

    def base(self, position):
        return self.pool[position] if position >= 0 else 3 - self.pool[-1 - position]

    def bases(self, first, count):
        """As a number, the first lowest; 0 unless all are in the pool so far."""
        if not -self.pooled <= first <= self.pooled - count:
            return 0
        return sum(self.base(first + j) << 2 * j for j in range(count))

    def add(self, source, target, kind, size, letters):
        edge = Edge(Link(kind, size), source, target, letters)
        mirrored = [3 - base for base in letters[::-1]] if kind < RUN else letters
        edge.twin = Edge(edge.link, -target, -source, mirrored, edge)
        for each in (edge, edge.twin):
            chain = self.chains[each.source >> 3]
            chain.insert(0, each)
            if self.version > 1 and is_short_run(each):
                self.thin(chain)
        self.links += 1
        self.warm(edge)
        return edge

    def thin(self, chain):
        runs = [e for e in chain[:64] if is_short_run(e) and e.letters == chain[0].letters]
        for edge in runs[4:5]:
            chain.remove(edge)
            self.heat[edge.source] -= edge.link.heat
            self.heat[edge.twin.source] -= edge.link.heat
            edge.link.heat = 0

    def warm(self, edge):
        if max(self.heat[edge.source], self.heat[edge.twin.source]) < 240:
            edge.link.heat += 1
            self.heat[edge.source] += 1
            self.heat[edge.twin.source] += 1

    def visit(self, edge):
        if len(edge.link.visits) == 2048:
            del edge.link.visits[:1024]
        edge.link.visits.append(len(self.log) - 1)

    def read(self, place, step):
        edge = self.log[place] if place < len(self.log) else None
        return edge.twin if edge and step < 0 else edge


@dataclass(eq=False)
class Expert:
    place: int = 0
    step: int = 1
    want: Edge = None  # None once it is dropped
    since: int = 0
    streak: f32 = f32(0)
    misses: f32 = f32(0)
    say: int = 0
    rank: int = 0

    def merit(self):
        lead, doubt = self.streak + f32(1.5), self.misses + f32(1)
        return int(lead * lead * f32(16) / (doubt * doubt * doubt))

    def is_present(self, position):
        return bool(self.want) and self.since - 64 <= position <= self.want.source

    def fade(self, steps):
        self.streak += f32(steps)
        self.misses *= f32(64) / f32(64 + steps)


class Panel:
    def __init__(self, graph, codec):
        self.graph, self.vetted = graph, codec.vetted
        self.experts = [Expert() for _ in range(codec.experts)]

    def voters(self):
        return [expert for expert in self.experts if expert.say]

    def advance(self, expert):
        expert.since, expert.place = expert.want.target, expert.place + expert.step
        expert.want = self.graph.read(expert.place, expert.step)

    def gather(self, position):
        for expert in self.experts:
            if expert.want and 0 < position - expert.want.source <= 8192:
                for _ in range(48):
                    self.advance(expert)
                    if not expert.want:
                        break
                    if expert.want.source >= position and expert.since < position + 8192:
                        break
                else:
                    expert.want = None

    def judge(self, edge, passed, is_scored, position):
        for expert in self.experts:
            is_right = expert.want is edge if edge else expert.say and expert.want.source > passed
            if is_scored:
                if is_right:
                    expert.streak = min(expert.streak + f32(1), f32(1000))
                else:
                    expert.streak *= f32(0.25 if expert.say else 0.9375)
                    expert.misses += f32(0.3125 if expert.say else 0)
                expert.misses = expert.misses * f32(63 / 64) + f32(1 / 4096)
            if edge and is_right:
                self.advance(expert)
        self.gather(position)

    def review(self, expert, ours):
        """Compare its edges with the log from `ours` on."""
        log, read = self.graph.log, self.graph.read
        place, step, disagreements = expert.place, expert.step, 0
        while ours < len(log):
            first = ours
            while ours < len(log) and read(place, step) is log[ours]:
                ours, place = ours + 1, place + step
            expert.fade(ours - first)
            if ours == len(log):
                break
            theirs, disagreements = read(place, step), disagreements + 1
            if not theirs or abs(theirs.source - log[ours].source) > 2**17 or disagreements > 4:
                if place != expert.place or disagreements > 1:
                    expert.want = None
                return
            expert.streak, expert.misses = expert.streak * f32(0.25), expert.misses + f32(0.3125)
            lead = theirs.source - log[ours].source
            place, ours = place + step * (lead <= 0), ours + (lead >= 0)
        if place != expert.place:
            expert.since = read(place - step, step).target
        expert.place, expert.want = place, read(place, step)
        expert.streak = min(expert.streak, f32(1000))

    def end_solo(self, leader, first, position):
        steps = len(self.graph.log) - first
        leader.fade(steps)
        leader.streak = min(leader.streak, f32(1000))
        for expert in self.experts:
            if steps and expert.want and expert is not leader:
                self.review(expert, first)
        self.gather(position)

    def rank(self, position):
        for expert in self.experts:
            merit = expert.merit() if expert.is_present(position) else expert.merit() // 8
            expert.rank = merit + 1 if expert.want else 0

    def enlist(self, place, step, streak, misses, position):
        want = self.graph.read(place, step)
        recruit = Expert(place, step, want, position, f32(streak), f32(misses))
        weakest = min(self.experts, key=lambda expert: expert.rank)
        is_followed = any(expert.want and expert.place == place for expert in self.experts)
        if want and not is_followed and recruit.merit() >= weakest.rank:
            recruit.rank = recruit.merit() + 1
            self.experts[self.experts.index(weakest)] = recruit

    def recruit(self, edge, position):
        log, read = self.graph.log, self.graph.read
        self.rank(position)
        for place in edge.link.visits[::-1][: self.vetted]:
            step, streak = 1 if log[place] is edge else -1, 1
            while streak < 128 and (ours := log[-1 - streak]):
                if read(place - step * streak, step) is not ours:
                    break
                streak += 1
            self.enlist(place + step, step, streak, f32(1) + f32(2) / f32(streak), position)
