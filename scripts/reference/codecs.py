"""Every codec version that an archive may name."""

from types import SimpleNamespace
from typing import Any

from reference import fcm, mix, protein, protein_mix, seed

LETTERS = {"dna": b"ACGT", "protein": b"ARNDCQEGHILKMFPSTWYV"}
# Those that give residues. `pan` gives positions, and `units.py` calls it.
DECODERS = {
    ("fcm", "dna", 1): fcm.decode,
    ("mix", "dna", 1): mix.decode,
    ("seed", "dna", 1): seed.decode,
    ("fcm", "protein", 1): protein.decode_fcm,
    ("cp", "protein", 1): protein.decode_cp,
    ("mix", "protein", 1): protein_mix.decode,
}


def parameters_of(codec: dict[str, Any]) -> SimpleNamespace:
    return SimpleNamespace(version=codec["version"], **codec["parameters"])


def residues_of(codec: dict[str, Any] | None, stream: bytes, length: int) -> bytes:
    """In upper case. A unit without residues has no codec."""
    if codec is None:
        return b""
    decode = DECODERS[codec["name"], codec["alphabet"], codec["version"]]
    letters = LETTERS[codec["alphabet"]]
    return bytes(letters[residue] for residue in decode(parameters_of(codec), stream, length))
