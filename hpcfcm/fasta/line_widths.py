"""Measuring one record's lines as `samtools faidx` does, and seeing whether it would misread them.

It finds a letter by arithmetic, so every line but the last must hold as many letters and as
many bytes as the first, with its letters at the front.
"""

_LETTERS = bytes(range(33, 127))
_BLANKS = bytes(range(256)).translate(None, _LETTERS)
_PLAIN_LETTERS = _LETTERS.replace(b";", b"")


class Unindexable(Exception):
    """The message says what the record has that a .fai cannot describe."""


class LineWidths:
    """Takes what lies between two headers, in pieces that may end anywhere."""

    def __init__(self) -> None:
        self.length = self.line_letters = self.line_bytes = 0
        self._ending = b""  # what follows the first line's letters, if that is known
        self._letters = self._bytes = 0  # of the line so far
        self._is_return = False  # whether that is a carriage return alone
        self._letters_ended = self._lines_ended = False

    def feed(self, data: bytes) -> None:
        at, may_hurry = 0, True
        while at < len(data):
            if may_hurry and self._ending and not (self._bytes or self._letters_ended):
                at, may_hurry = self._skip_even_lines(data, at), False
            end = data.find(b"\n", at)
            if end < 0:
                self._add_to_line(data[at:])
                return
            self._add_to_line(data[at:end])
            if not self.line_bytes and self._bytes == end - at:
                self._ending = data[at + self._letters : end + 1]
            self._end_line()
            at = end + 1

    def finish(self) -> None:
        if self._bytes:
            self._is_return = False  # samtools wants a line feed after it
            self._end_line()

    def _skip_even_lines(self, data: bytes, at: int) -> int:
        """Check in bulk the lines that are like the first. If any is odd, leave them all."""
        width, letters = self.line_bytes, self.line_letters
        ends = data[at + width - 1 :: width]
        count = len(ends) - len(ends.lstrip(b"\n")) - 1  # the last may be odd and still right
        if count <= 0:
            return at
        lines = data[at : at + count * width]
        if lines.translate(None, _PLAIN_LETTERS) != self._ending * count:
            return at
        if any(lines[column::width].translate(None, _BLANKS) for column in range(letters, width)):
            return at
        self.length += count * letters
        return at + len(lines)

    def _add_to_line(self, text: bytes) -> None:
        if not text:
            return
        letters = text.rstrip(_BLANKS)
        if letters.startswith(b";") and not self._bytes:
            raise Unindexable("a comment line")
        if letters and (self._bytes > self._letters or letters.translate(None, _LETTERS)):
            raise Unindexable("a space, a lone carriage return or a stray byte inside a line")
        self._is_return = not self._bytes and text == b"\r"
        self._letters += len(letters)
        self._bytes += len(text)

    def _end_line(self) -> None:
        letters, width = self._letters, self._bytes + 1
        self._letters = self._bytes = 0
        if width == 1 or (self._lines_ended and width == 2 and self._is_return):
            self._letters_ended = self._lines_ended = True
            return
        if not self.line_bytes and not self._lines_ended:
            self.line_letters, self.line_bytes = letters, width
        if letters > (0 if self._letters_ended else self.line_letters):
            raise Unindexable("uneven lines, or a blank line among them")
        if self._lines_ended or width > self.line_bytes:
            raise Unindexable("uneven spaces or line ends")
        self.length += letters
        self._lines_ended = width < self.line_bytes
        self._letters_ended |= self._lines_ended or letters < self.line_letters
