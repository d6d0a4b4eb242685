"""Reading a model back from the JSON of a fit."""

import json
from pathlib import Path

from hpcfcm.analysis.repeats.model import RepeatClass, RepeatModel
from hpcfcm.errors import InputError, UsageError


def read_model(path: Path) -> RepeatModel:
    try:
        fields = json.loads(path.read_bytes())["model"]
        # P(copy) is printed for the reader, but follows from the rest.
        classes = (
            {name: kind[name] for name in kind if name != "copy"} for kind in fields["classes"]
        )
        return RepeatModel(
            classes=tuple(RepeatClass(**kind) for kind in classes),
            transitions=tuple(map(tuple, fields["transitions"])),
            composition=tuple(fields["composition"]),
        )
    except UsageError as error:
        raise InputError(f"{path}: {error}") from error
    except (LookupError, OverflowError, RecursionError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: holds no model; give the output of `hpcfcm repeats --method arm --json`"
        ) from error
