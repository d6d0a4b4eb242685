"""The one interface through which a unit's letters are coded, whatever its codec. Loads no kernel.

Letters come and go a frame at a time. A frame is a row of *pieces*: for each of its segments the
letters before the first header, and then those after each header. Damage raises ValueError.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import Progress

if TYPE_CHECKING:
    from hpcfcm.codecs.spelling import Spelling

CONTINUES, NEW_RECORD, NEW_SAMPLE = range(3)  # how a piece begins
BYTES_PER_RESIDUE = 3  # the residue, its profile, and the stream with its copies
TrackName = Literal["steps", "models", "donors"]


class Size(NamedTuple):
    positions: int
    residues: int


class Frame(NamedTuple):
    letters: Bytes  # the 64 bytes after them are readable
    lengths: Array  # the rest have a value for each piece
    residues: Array
    begins: Bytes


class Pieces(NamedTuple):
    """All of a unit's."""

    lengths: Array
    begins: Bytes
    edges: Array  # for each frame, its first


class Outline(Protocol):
    """What a unit's tables and layout tell its decoder."""

    counts: Array  # a row of bytes, positions and residues for each frame

    def pieces(self) -> Pieces: ...

    def spelling(self, frame: int) -> "Spelling": ...


class Ending(Protocol):
    """The state in which a unit's coder ended, from which its children start."""

    @property
    def held_bytes(self) -> int: ...


class Finished(NamedTuple):
    codec: Any  # with the parameters to store; None if there was nothing to code
    stream: bytes
    figures: dict[str, Array]  # columns of the accounts, with a value for each run of pieces
    ending: Any = None  # an Ending, if one was asked for and can be kept
    decoded: Any = None  # what `Decoder.adopt` takes, if the encoder has it at hand
    fingerprint: str = ""  # a replay that reaches the same ending has the same


class Encoder(Protocol):
    def add(self, frame: Frame, progress: Progress) -> "Spelling | None":
        """Return what the layout must keep because the stream will not."""

    def finish(self, runs: Array, progress: Progress, *, profile: bool, keep: bool) -> Finished:
        """`runs` are the edges of the runs of pieces to account for. `keep` asks for the ending."""


class Decoder(Protocol):
    """An array that it returns lasts until the next call."""

    is_lazy: bool  # it decodes a frame when that is asked for, and `prepare` reports no progress
    reserved_bytes: int  # the tables that `prepare` takes at once

    @property
    def held_bytes(self) -> int:
        """About what it keeps between calls."""

    @property
    def revisits(self) -> bool:
        """Whether frames may be asked for in any order, and nothing is decoded again."""

    def is_ready(self, frames: int, profile: bool) -> bool: ...

    def prepare(self, frames: int, profile: bool, progress: Progress) -> None:
        """Get ready for so many frames from the first, and for their costs if `profile`."""

    def adopt(self, decoded: Any) -> None:
        """Take a Finished's `decoded`, or this stream's own ending, in place of decoding that."""

    def letters(self, frame: int) -> Bytes: ...

    def track(self, name: TrackName, frame: int) -> Array:
        """Models are indices into `model_names`. Donors are pieces, or -1, numbered through the
        unit's ancestors, the eldest first, and then through the unit."""

    def accounts(self) -> tuple[Array, Array]:
        """Each piece's bits and new bases, where the archive accounts by sample."""

    def ending(self) -> Ending | None: ...


class UnitCodec(Protocol):
    """A codec with its parameters, for a unit of a known size."""

    model_names: tuple[str, ...]
    memory: int  # the most that coding takes, a parent's ending included

    def encoder(self, parent: Any, *, heirs: int, replaying: bool) -> Encoder:
        """`heirs` are the positions of the units that will descend from this one.

        If `replaying`, the ending is what matters, and the stream may be a quick one.
        """

    def decoder(self, stream: bytes, outline: Outline, parent: Callable[[], Any]) -> Decoder:
        """`parent` gives the ending of the unit's parent, or None."""


class Revisiting(Protocol):
    """What a decoder that `revisits` can do as well."""

    def settle(self) -> None:
        """Let go of what only decoding needs. Its ending may then be nobody's parent."""
