"""Every codec version that an archive may name, and the way to and from its description."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from importlib import import_module
from typing import Any, NamedTuple

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.codecs.base import Codec, CodecOptions, require
from hpcfcm.codecs.units import Size, UnitCodec
from hpcfcm.errors import UsageError

# (name, alphabet, version): class. Rows are never removed; new archives use the highest version.
_CODECS = {
    ("fcm", "dna", 1): "dna.fcm.codec:Fcm",
    ("mix", "dna", 1): "dna.mix.codec:Mix",
    ("seed", "dna", 1): "dna.seed.codec:SeedCodec",
    ("pan", "dna", 1): "dna.pan.codec:PanVersion1",
    ("pan", "dna", 2): "dna.pan.codec:Pan",
    ("fcm", "protein", 1): "protein.fcm.codec:ProteinFcm",
    ("mix", "protein", 1): "protein.mix.codec:ProteinMix",
    ("cp", "protein", 1): "protein.cp.codec:Cp",
}
_COMMON_OPTIONS = {"codec", "memory"}


class Habits(NamedTuple):
    """How the rest of an archive suits a codec."""

    groups: bool = False  # it codes related samples together, spelling and all
    profile: str = "base"  # the default of --profile
    pack_below: int | None = None  # and of --pack-below; None for the size of a unit
    thorough_levels: tuple[int, ...] = ()  # at the others, small tables are packed quickly


_HABITS = {
    "fcm": Habits(pack_below=100_000),  # keeps chromosomes apart, as the paper does
    "mix": Habits(thorough_levels=(1, 2, 3)),
    "pan": Habits(groups=True, profile="none", thorough_levels=(2, 3)),
}


def habits_of(name: str) -> Habits:
    return _HABITS.get(name, Habits())


class UnknownCodecError(ValueError):
    """The description names a codec or version that this release does not have."""


def alphabets_of(name: str) -> set[str]:
    return {key[1] for key in _CODECS if key[0] == name}


def configure(options: CodecOptions, alphabet: Alphabet, length: int) -> Any:
    """The newest version of the chosen codec, set up for `length` residues.

    All are a Codec but `pan`, which takes letters as they come and leaves protein to `mix`.
    """
    if options.codec == "pan" and alphabet != DNA:
        options = replace(options, codec="mix")
    versions = [key for key in _CODECS if key[:2] == (options.codec, alphabet.name)]
    if not versions:
        others = ", ".join(sorted({key[0] for key in _CODECS if key[1] == alphabet.name}))
        raise UsageError(f"--codec {options.codec} does not code {alphabet.name}; use {others}")
    codec_class = _load(max(versions))
    for option, value in asdict(options).items():
        if value is not None and option not in codec_class.accepts | _COMMON_OPTIONS:
            flag = ("--no-" if value is False else "--") + option.replace("_", "-")
            raise UsageError(
                f"{flag} does not apply to --codec {options.codec} on {alphabet.name}; leave it out"
            )
    return codec_class.configure(options, length)


def configure_unit(options: CodecOptions, alphabet: Alphabet, size: Size) -> UnitCodec:
    codec = configure(options, alphabet, max(size.residues, 1))
    if isinstance(codec, Codec):
        return _for_unit(codec if size.residues else None, alphabet, size)
    codec = configure(options, alphabet, size.positions) if size.positions else None
    return _for_unit(codec, alphabet, size)


def restore_unit(
    description: Mapping[str, Any] | None, alphabet: Alphabet, size: Size
) -> UnitCodec:
    """From untrusted JSON, or raise ValueError."""
    codec = None if description is None else restore(description)
    require(codec is None or codec.alphabet == alphabet, "its codec is for another alphabet")
    return _for_unit(codec, alphabet, size)


def _for_unit(codec: Any, alphabet: Alphabet, size: Size) -> UnitCodec:
    if codec is None or isinstance(codec, Codec):
        from hpcfcm.codecs.residues import ResidueUnit  # loads kernels

        return ResidueUnit(codec, alphabet, size.residues)
    from hpcfcm.codecs.dna.pan.unit import PanUnit

    return PanUnit(codec, size)


def describe(codec: Any) -> dict[str, Any]:
    return {
        "name": codec.name,
        "alphabet": codec.alphabet.name,
        "version": codec.version,
        "parameters": asdict(codec),
    }


def restore(description: Mapping[str, Any]) -> Any:
    """Rebuild a codec from untrusted JSON, or raise ValueError."""
    try:
        key = (description["name"], description["alphabet"], description["version"])
        if key not in _CODECS:
            raise UnknownCodecError(f"codec {key[0]!r} version {key[2]!r} for {key[1]!r}")
        codec_class = _load(key)
        given = description["parameters"]
        types = {field.name: field.type for field in fields(codec_class)}
        require(set(given) == set(types), "wrong parameters")
        codec = codec_class(**{name: _parameter(given[name], types[name]) for name in types})
        codec.check()
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"malformed codec description ({error})") from error
    return codec


def _parameter(value: Any, declared: Any) -> Any:
    """Of exactly the declared type: a kernel would be compiled anew for any other, or fail."""
    items = value if isinstance(value, list | tuple) else [value]
    require(all(isinstance(item, int) for item in items), "a parameter is not an integer")
    require((items is value) != (declared in (int, bool)), "a parameter has the wrong shape")
    if declared is bool:
        require(value in (False, True), "a parameter is not a flag")
    return tuple(map(int, value)) if items is value else declared(value)


def _load(key: tuple[str, str, int]) -> type[Codec]:
    module, _, name = _CODECS[key].partition(":")
    return getattr(import_module(f"hpcfcm.codecs.{module}"), name)
