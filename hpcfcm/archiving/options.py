"""Everything that shapes an archive, checked once and then passed around whole."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import Any, Literal, Self

from hpcfcm.alphabet import ALPHABETS, DNA, PROTEIN, Alphabet
from hpcfcm.archive.schema import MAX_BIN
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import MAX_TABLE_BYTES, MAX_UNIT_RESIDUES, CodecOptions
from hpcfcm.codecs.units import BYTES_PER_RESIDUE
from hpcfcm.errors import UsageError
from hpcfcm.runners.runner import PROCESS_BYTES
from hpcfcm.text import parse_size

_UNIT_SIZE = 64_000_000
# The most that a unit of `pan` holds at each level. Only large genomes fill it.
_GROUP_SIZES = {1: 256_000_000, 2: 4_000_000_000, 3: 16_000_000_000}
# A group of bacteria is so small that any of its samples is quick to reach.
_USUAL_GROUP_SIZES = {1: 80_000_000, 2: 150_000_000, 3: 600_000_000}
_MEMORY_A_POOL_BASE = 16  # bytes: in a unit, in the copy of its parent, and in `mix`
_WHOLE_FILES_A_POOL = 4
_DEFAULT_LEVEL = 2
_MIN_MEMORY = 1 << 20
_PARITY = 1.0
_MIN_PARITY = 0.01  # less would need more rows than the code can have


@dataclass(frozen=True)
class InputOptions:
    """Which files are taken, and under what names. They hold for one command, not the archive."""

    root: str | None = None  # the folder that all names start from
    hidden: bool = False
    keep_links: bool = False
    unpack: bool = False
    strict: bool = False

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> Self:
        """Removes its own keywords from those that the command line or the Python API got."""
        own = {key: keywords.pop(key) for key in cls.__dataclass_fields__ if key in keywords}
        if own.get("root") is not None:
            own["root"] = os.fspath(own["root"])
            if not os.path.isdir(own["root"]):
                raise UsageError(f"{own['root']}: is not a folder, which --root takes")
        return cls(**own)


@dataclass(frozen=True)
class Options:
    codec: CodecOptions = field(default_factory=CodecOptions)
    unit_size: int = _UNIT_SIZE
    pack_below: int = _UNIT_SIZE
    profile_bin: int = 1  # 0 stores no tracks
    alphabet: str | None = None
    regions: tuple[str, ...] = ()
    verify: bool = False
    keep_going: bool = False
    group_size: int | None = None  # positions in a unit of `pan`, where `unit_size` bounds the pool
    fills_groups: bool = False  # that size was asked for, and so is an aim as well as a bound
    parity: float = _PARITY  # in percent
    inputs: InputOptions = field(default_factory=InputOptions)

    @classmethod
    def parse(
        cls,
        *,
        unit_size: str | int | None = None,
        pack_below: str | int | None = None,
        profile: str | int | None = None,
        alphabet: str | None = None,
        parity: str | float | None = None,
        regions: Sequence[str] = (),
        verify: bool = False,
        keep_going: bool = False,
        **codec_options: Any,
    ) -> Self:
        """From values as the command line and the Python API take them."""
        inputs = InputOptions.taken_from(codec_options)
        codec = parse_codec_options(**codec_options)
        size, group_size = _parse_unit_size(unit_size, codec)
        habits = registry.habits_of(codec.codec)
        if habits.groups and pack_below is not None:
            raise UsageError(f"--pack-below does not apply to --codec {codec.codec}; leave it out")
        if profile is None:
            profile = habits.profile
        if pack_below is None:
            pack_below = habits.pack_below or size
        if alphabet not in (None, *ALPHABETS):
            raise UsageError(f"--alphabet is one of {', '.join(ALPHABETS)}")
        _check_for_some_alphabet(codec, [alphabet] if alphabet else list(ALPHABETS))
        pack, bin_size = parse_size(pack_below, 1000), _parse_profile(profile)
        texts = (regions,) if isinstance(regions, str) else tuple(regions)
        options = cls(codec, size, pack, bin_size, alphabet, texts, verify, keep_going, group_size)
        options = replace(options, fills_groups=unit_size is not None, inputs=inputs)
        return options.with_parity(parity)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        return replace(cls(**_tupled(data)), codec=CodecOptions(**_tupled(data["codec"])))

    def as_json(self) -> dict[str, Any]:
        """Without `inputs`, which have done their work once the files are scanned."""
        return {key: value for key, value in asdict(self).items() if key != "inputs"}

    def check(self) -> None:
        """For options that an archive gave."""
        Options.parse(
            unit_size=self.group_size or self.unit_size,
            alphabet=self.alphabet,
            parity=self.parity,
            **asdict(self.codec),
        )
        if type(self.parity) not in (int, float):
            raise UsageError("the parity is not a number")
        if type(self.pack_below) is not int or not 1 <= self.unit_size <= MAX_UNIT_RESIDUES:
            raise UsageError("a size is out of range")
        if bool(self.group_size) != registry.habits_of(self.codec.codec).groups:
            raise UsageError("the size of a group is missing or extra")

    def with_parity(self, given: str | float | None) -> Self:
        """As they are, unless a percentage is given."""
        if given is None:
            return self
        with suppress(ValueError):
            percent = float(str(given).removesuffix("%"))
            if percent == 0 or _MIN_PARITY <= percent <= 100:
                return replace(self, parity=abs(percent))
        raise UsageError(f"--parity is 0, or a percentage from {_MIN_PARITY} to 100, not {given!r}")

    def alphabet_for(self, guessed: Alphabet | None, shown: str) -> Alphabet:
        """An input's alphabet, or a UsageError if these options do not suit it."""
        fallback = DNA if DNA.name in registry.alphabets_of(self.codec.codec) else PROTEIN
        alphabet = ALPHABETS[self.alphabet] if self.alphabet else guessed or fallback
        if problem := _unsuited(self.codec, alphabet):
            kind = "DNA" if alphabet == DNA else alphabet.name
            raise UsageError(f"{shown}: holds {kind}, and {problem}")
        return alphabet

    @property
    def level(self) -> int:
        return self.codec.level or _DEFAULT_LEVEL

    @property
    def pool_size(self) -> int:
        """The most residues that a unit's coder is given to model."""
        if not self.group_size:
            return self.unit_size
        return min(self.unit_size, self.codec.memory // _MEMORY_A_POOL_BASE)

    @property
    def usual_group_size(self) -> int:
        most = self.group_size or self.unit_size
        return most if self.fills_groups else min(most, _USUAL_GROUP_SIZES[self.level])

    @property
    def whole_size(self) -> int:
        """`pan` cuts no file of up to so many bytes."""
        return self.pool_size // _WHOLE_FILES_A_POOL

    @property
    def thorough(self) -> bool:
        """Whether to spend time on small tables."""
        return self.level in registry.habits_of(self.codec.codec).thorough_levels

    @property
    def rank_memory(self) -> int:
        """What no process of a run exceeds."""
        return self.codec.memory + PROCESS_BYTES + BYTES_PER_RESIDUE * self.unit_size


@cache
def _unsuited(codec: CodecOptions, alphabet: Alphabet) -> str | None:
    try:
        registry.configure(codec, alphabet, 1)
    except UsageError as error:
        return str(error)
    return None


def _parse_unit_size(given: str | int | None, codec: CodecOptions) -> tuple[int, int | None]:
    """Options' `unit_size` and `group_size`."""
    size = _UNIT_SIZE if given is None else parse_size(given, 1000)
    groups = registry.habits_of(codec.codec).groups
    most = max(_GROUP_SIZES.values()) if groups else MAX_UNIT_RESIDUES
    if not 1 <= size <= most:
        raise UsageError(f"--unit-size runs from 1 to {most // 10**9}G residues")
    if not groups:
        return size, None
    by_level = _GROUP_SIZES.get(codec.level or _DEFAULT_LEVEL)
    return min(size, _UNIT_SIZE), by_level if given is None else size


def parse_codec_options(
    *,
    memory: str | int = "1G",
    orders: str | int | Sequence[int] | None = None,
    alpha: str | float | Sequence[float] | None = None,
    inverted_repeats: bool | None = None,
    **plain: Any,
) -> CodecOptions:
    table_bytes = parse_size(memory, 1024)
    if not _MIN_MEMORY <= table_bytes <= MAX_TABLE_BYTES:
        raise UsageError(f"--memory runs from 1M to {MAX_TABLE_BYTES >> 30}G")
    chosen: tuple[int, ...] | Literal["best"] | None = "best"
    if not (isinstance(orders, str) and orders == "best"):
        chosen = _parse_list(orders, int, "--orders takes numbers like 2,4,12, or `best`")
    return CodecOptions(
        memory=table_bytes,
        orders=chosen,
        alpha=_parse_list(alpha, float, "--alpha takes numbers like 0.05 or 1,1,0.05"),
        inverted_repeats=False if inverted_repeats is False else None,
        **plain,
    )


def _parse_list(given: Any, kind: type, problem: str) -> tuple[Any, ...] | None:
    if given is None:
        return None
    items = given.split(",") if isinstance(given, str) else given
    try:
        values = tuple(map(kind, items if hasattr(items, "__iter__") else [items]))
    except (TypeError, ValueError):
        values = ()
    if not values:
        raise UsageError(f"{problem}, not {given!r}")
    return values


def _parse_profile(profile: str | int) -> int:
    if profile in ("none", "base"):
        return int(profile == "base")
    problem = UsageError(f"--profile is `base`, `none` or a bin size from 1 to {MAX_BIN:,}")
    try:
        size = parse_size(profile, 1000)
    except UsageError:
        raise problem from None
    if not 1 <= size <= MAX_BIN:
        raise problem
    return size


def _check_for_some_alphabet(codec: CodecOptions, alphabets: list[str]) -> None:
    """Refuse, before any input is read, options that no input could satisfy."""
    coded = registry.alphabets_of(codec.codec)
    if not coded:
        raise UsageError(f"there is no codec {codec.codec!r}; use fcm, mix, pan, seed or cp")
    failures = []
    for name in sorted(alphabets, key=lambda name: name not in coded):
        try:
            registry.configure(codec, ALPHABETS[name], 1)
            return
        except UsageError as error:
            failures.append(error)
    raise failures[0]


def _tupled(data: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in data.items()}
