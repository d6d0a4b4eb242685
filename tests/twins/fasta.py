"""FASTA read line by line, as docs/format.md words it."""

import re


def records(data):
    """(name, letters) of each record. Sequence before any header has the name None."""
    found = []
    for line in re.split(rb"[\r\n]", data):
        graphic = bytes(byte for byte in line if 33 <= byte <= 126)
        if graphic.startswith(b">"):
            words = line[line.index(b">") + 1 :].split()
            found.append([words[0] if words else b"", b""])
        elif graphic and not graphic.startswith(b";"):
            found = found or [[None, b""]]
            found[-1][1] += graphic
    return [tuple(record) for record in found]


def residues(letters):
    return [b"ACGT".index(base) for base in letters.upper().replace(b"U", b"T") if base in b"ACGT"]
