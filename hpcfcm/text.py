"""Users' names as text, and numbers as people write them."""

import re

from hpcfcm.errors import UsageError

_SIZE = re.compile(r"(\d+(?:\.\d+)?)\s*([kmgt]?)(?:i?b)?", re.IGNORECASE)
_ESCAPED_BYTES = range(0xDC80, 0xDD00)


def decode_name(name: bytes) -> str:
    """Reversible, and equal to what the same bytes give on a command line."""
    return name.decode("utf-8", "surrogateescape")


def encode_name(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def printable(text: str) -> str:
    """One line that cannot steer a terminal."""
    return text if text.isprintable() else "".join(map(_escape, text))


def _escape(character: str) -> str:
    if ord(character) in _ESCAPED_BYTES:
        return f"\\x{ord(character) & 0xFF:02x}"
    return character if character.isprintable() else ascii(character)[1:-1]


def parse_size(size: str | int, kilo: int) -> int:
    """Read 64M or 1.5G, where k stands for `kilo`: 1000 for residues, 1024 for bytes."""
    match = _SIZE.fullmatch(str(size).strip())
    if not match:
        raise UsageError(f"{size!r} is not a size; write it like 500k, 64M or 1.5G")
    whole, _, decimals = match[1].partition(".")
    scale = kilo ** " kmgt".index(match[2].lower() or " ")
    return int(whole + decimals) * scale // 10 ** len(decimals)


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:.1f} TB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
