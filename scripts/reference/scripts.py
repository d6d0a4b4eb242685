"""Rebuilding a derived file from its script: docs/format-scripts.md."""

import io
import re
from collections import defaultdict
from urllib.parse import unquote_to_bytes

from reference.range_coder import varint

LITERAL, TEXT, COPY, STEP, PLACE, ORIGIN, VISIT, GENE, FOLD = range(9)
ORDER, TEMPLATE_SIZES, TEMPLATES, CODES, RUNS = range(5)
SLOTS, SLOT_BYTES, HISTORY = 256, 1024, 4096
_PAIRS = bytes.maketrans(b"ACGTRYKMBDHV", b"TGCAYRMKVHDB")

# For each entry its fields: a slot and a value, or None and a coordinate with its origin.
Table = list[list[tuple]]


def letters_of(fasta: bytes) -> bytes:
    lines = (line for line in fasta.split(b"\n") if not line.startswith(b">"))
    return re.sub(rb"[^!-~]", b"", b"".join(lines))


def run_script(script: bytes, genome: bytes, source: Table) -> tuple[bytes, Table]:
    pages, texts, table = io.BytesIO(script), [], []
    while size := pages.read(4):
        page = io.BytesIO(pages.read(int.from_bytes(size, "little")))
        _size, is_crlf, numbered, count = (varint(page) for _ in range(4))
        numbers, sizes = ([varint(page) for _ in range(count)] for _ in range(2))
        columns = {n: io.BytesIO(page.read(own)) for n, own in zip(numbers, sizes, strict=True)}
        machine = _Machine(defaultdict(io.BytesIO, columns), genome, source)
        text = machine.with_runs(machine.run(numbered))
        texts.append(text.replace(b"\n", b"\r\n") if is_crlf else text)
        table += machine.table
    return b"".join(texts), table


def _signed(stream: io.BytesIO) -> int:
    number = varint(stream)
    return ~(number // 2) if number % 2 else number // 2


def _has_more(stream: io.BytesIO) -> bool:
    return stream.tell() < len(stream.getbuffer())


class _Machine:
    def __init__(self, columns: dict[int, io.BytesIO], genome: bytes, source: Table) -> None:
        self.columns, self.genome, self.source = columns, genome, source
        self.slots, self.history = [b""] * (2 * SLOTS), [0] * HISTORY
        self.cursor = self.origin = 0
        self.table: Table = []
        self.template = io.BytesIO()

    def run(self, numbered: int) -> bytes:
        templates, texts = [], []
        while _has_more(self.columns[TEMPLATE_SIZES]):
            templates.append(self.columns[TEMPLATES].read(varint(self.columns[TEMPLATE_SIZES])))
        unnumbered = iter(templates[numbered:])
        while _has_more(self.columns[ORDER]):
            number, text = varint(self.columns[ORDER]), b""
            self.template = io.BytesIO(templates[number - 1] if number else next(unnumbered))
            self.table.append([])
            while _has_more(self.template):
                if (operation := varint(self.template)) == FOLD:
                    text = _fold(text, self.operand(), self.operand())
                else:
                    text += self.written_by(operation)
            texts.append(text)
        return b"".join(texts)

    def operand(self) -> int:
        number = varint(self.template)
        if number % 2:
            return _signed(self.columns[number // 2])
        return ~(number // 4) if number // 2 % 2 else number // 4

    def written_by(self, operation: int) -> bytes:
        if operation == LITERAL:
            return self.template.read(varint(self.template))
        if operation == TEXT:
            column = self.columns[self.operand()]
            slot = self.operand()
            return self.kept(slot, b"".join(iter(lambda: column.read(1).strip(b"\0"), b"")))
        if operation == COPY:
            value = self.slots[self.operand()]
            return self.kept(self.operand(), value)
        if operation == STEP:
            slot, suffix, step = self.operand(), self.operand(), self.operand()
            value = self.slots[slot]
            stop = len(value) - suffix
            digits = re.search(rb"[0-9]{1,15}\Z", value[:stop])[0]
            number = b"%0*d" % (len(digits), int(digits) + step)
            return self.kept(slot, value[: stop - len(digits)] + number + value[stop:])
        if operation == PLACE:
            self.history.append(
                self.history[-((self.operand() - 1) % HISTORY + 1)] + self.operand()
            )
            self.table[-1].append((None, self.history[-1], self.origin))
            return b"%d" % self.history[-1]
        if operation == GENE:
            return self.gene(*(self.operand() for _ in range(5)))
        if operation == ORIGIN:
            self.origin += self.operand()
        elif operation == VISIT:
            count, step_at = self.operand(), self.template.tell()
            for _ in range(count):
                self.template.seek(step_at)
                self.visit(self.cursor + self.operand())
        return b""

    def kept(self, slot: int, value: bytes) -> bytes:
        if slot < SLOTS:
            self.slots[slot] = value[:SLOT_BYTES]
            self.table[-1].append((slot, self.slots[slot]))
        return value

    def visit(self, entry: int) -> None:
        self.cursor = entry
        for slot, *field in self.source[entry]:
            if slot is None:
                self.history.append(field[0])
                self.origin = field[1]
            else:
                self.slots[SLOTS + slot] = unquote_to_bytes(field[0])

    def gene(self, spans: int, flags: int, code: int, skipped: int, trimmed: int) -> bytes:
        places = [self.origin + place for place in self.history[-2 * spans :]]
        pairs = zip(places[::2], places[1::2], strict=True)
        parts = [self.genome[first - 1 : last].upper() for first, last in pairs]
        if flags & 1:
            parts.reverse()
        if flags & 2:
            parts = [part[::-1].translate(_PAIRS) for part in parts]
        letters = b"".join(parts)[skipped:]
        if code:
            amino_acids = self.columns[CODES].getvalue()[64 * (code - 1) :]
            codons = re.findall(rb"(?s)...", letters)
            letters = bytes(_amino_acid(codon, amino_acids) for codon in codons)
        letters = letters[: len(letters) - trimmed]
        if flags & 4:
            letters = b"M" + letters[1:]
        return letters.lower() if flags & 8 else letters

    def with_runs(self, text: bytes) -> bytes:
        runs, rest, parts, stop = self.columns[RUNS], io.BytesIO(text), [], 0
        while _has_more(runs):
            parts.append(rest.read(varint(runs)))
            start = stop + _signed(runs)
            count, width, before, *style, case = (varint(runs) for _ in range(9))
            letters = self.genome[start : (stop := start + count)]
            letters = (letters, letters.upper(), letters.lower())[case]
            for at in range(0, count, width):
                parts.append(_line(letters[at : at + width], before + at, *style))
        return b"".join(parts) + rest.read()


def _amino_acid(codon: bytes, amino_acids: bytes) -> int:
    first, second, third = map(b"TCAG".find, codon)
    return amino_acids[16 * first + 4 * second + third] if min(first, second, third) >= 0 else 88


def _line(
    letters: bytes, before: int, left: int, margin: int, group: int, right: int, ending: int
) -> bytes:
    line = (b"%*d" % (left, before + 1) if left else b"") + b" " * margin
    line += b" ".join(re.findall(rb".{1,%d}" % group, letters)) if group else letters
    if right:
        line += (b"%d" % (before + len(letters))).rjust(right - len(line))
    return line + (b"", b"\n", b" \n")[ending]


def _fold(text: bytes, width: int, indent: int) -> bytes:
    lines = []
    for rest in text.split(b"\n"):
        margin = rest[: min(indent, 2)].ljust(indent)
        while len(rest) > width:
            space, comma = rest.rfind(b" ", indent + 1, width + 1), rest.rfind(b",", indent, width)
            cut = width if not indent else space if space > 0 else comma + 1 or width
            lines.append(rest[:cut])
            rest = margin + rest[cut + bool(indent and space > 0) :]
        lines.append(rest)
    return b"\n".join(lines)
