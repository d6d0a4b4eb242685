"""What a zip file's members are called. Old Windows tools do not say which code page they use."""

import os
import re
import zlib

_FIELD_VERSION = b"\1"
# In code page 437, a European name has a few accented letters, each beside a plain one. What
# follows a backslash must make a name too, and an ordinary one does not start with a dot.
# Byte 0x83 in every other place is katakana.
_ACCENTS = rb"(?!\x83.\x83)[\x80-\x9b\x9d\xa0-\xa7\xe1]{1,2}+(?![\x80-\xff]|\\[./\\])"
_EUROPEAN = re.compile(rb"(?:[\0-\x7f]|(?<=[A-Za-z])%b|%b(?=[A-Za-z]))*+" % (_ACCENTS, _ACCENTS))
# Without half-width kana, which is what Chinese and Korean names look like in Shift-JIS.
_JAPANESE = re.compile("[\0-\x7f\u0391-\u03c9\u2010-\u9fff\uff01-\uff5e]*")
_PAIR_OR_BACKSLASH = re.compile(rb"([\x81-\xfe][@-\xfe])|\\")


def member_name(stored: bytes, unicode_field: bytes, *, from_unix: bool) -> str:
    """Unix tools store a name's own bytes; Windows ones may part folders with backslashes.

    The Unicode Path field holds the checksum of the name that it translates, and is void if a
    tool has renamed the member since.
    """
    mark = _FIELD_VERSION + zlib.crc32(stored).to_bytes(4, "little")
    if unicode_field.startswith(mark):
        stored = unicode_field.removeprefix(mark) or stored
    return os.fsdecode(stored if from_unix else _windows_name(stored).encode())


def _windows_name(name: bytes) -> str:
    if text := _decoded(name, "utf-8"):
        return text.replace("\\", "/")
    # Part by part, so that a folder has one name whatever it holds.
    parts = [
        own.replace(b"\\", b"/") if _EUROPEAN.fullmatch(own) else _with_slashes(own)
        for own in name.split(b"/")
    ]
    return "/".join(map(_legacy_text, b"/".join(parts).split(b"/")))


def _with_slashes(name: bytes) -> bytes:
    """In East Asian code pages, a backslash may be the second byte of a letter."""
    return _PAIR_OR_BACKSLASH.sub(lambda found: found[1] or b"/", name)


def _legacy_text(part: bytes) -> str:
    if b"\\" in part or not _EUROPEAN.fullmatch(part):
        text = _decoded(part, "cp932")
        if text and _JAPANESE.fullmatch(text):
            return text
    return part.decode("cp437")


def _decoded(name: bytes, encoding: str) -> str | None:
    try:
        return name.decode(encoding)
    except UnicodeError:
        return None
