"""PanSN names, `sample#haplotype#contig`, by which pangenome tools tell assemblies apart."""

import re
from collections import Counter
from collections.abc import Sequence

_PANSN = re.compile(r"[^#]+#\d+#.")
_SUFFIX = re.compile(r"(?<=[^/])\.[^./]*\Z")
_HAPLOTYPE = re.compile(
    r"(?P<sample>.+?)(?:(?:#|[._-]hap)(?P<number>\d+)|[._-](?P<parent>[pm])at(?:ernal)?)"
    r"(?![a-z\d]).*",
    re.IGNORECASE | re.DOTALL,
)
_PARENTS = {"p": "1", "m": "2"}  # as the Human Pangenome Reference Consortium numbers them


def pansn_name(prefix: str, name: str) -> str:
    return name if _PANSN.match(name) else prefix + name


def is_chosen_by(prefix: str, name: str) -> bool:
    """Only whole fields count: HG002#1 does not choose HG002#10#chr1."""
    return name.startswith(prefix if prefix.endswith("#") else f"{prefix}#") or name == prefix


def file_prefixes(file_names: Sequence[str]) -> list[str]:
    """A distinct `sample#haplotype#` for each: from its name, or else its folder or its path."""
    paths = [_SUFFIX.sub("", name) for name in file_names]
    choices = (
        [_prefix(path.rpartition("/")[2]) for path in paths],
        [_prefix(path.split("/")[-2:][0]) for path in paths],
        [_prefix(path) for path in paths],
        [_joined(name, "1") for name in file_names],
        [_joined(name, str(number)) for number, name in enumerate(file_names, 1)],
    )
    levels = [0] * len(paths)
    while True:
        prefixes = [choices[level][file] for file, level in enumerate(levels)]
        counts = Counter(prefixes)
        if len(counts) == len(prefixes):
            return prefixes
        levels = [
            min(level + (counts[prefix] > 1), len(choices) - 1)
            for level, prefix in zip(levels, prefixes, strict=True)
        ]


def _prefix(text: str) -> str:
    if found := _HAPLOTYPE.fullmatch(text):
        return _joined(found["sample"], found["number"] or _PARENTS[found["parent"].lower()])
    return _joined(text, "1")


def _joined(sample: str, haplotype: str) -> str:
    return re.sub(r"[\s#/\x00-\x1f]", "_", sample) + f"#{haplotype}#"
