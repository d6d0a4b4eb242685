"""Digests of everything that can be read out of an archive."""

import hashlib
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import hpcfcm

FOLDER = Path(__file__).parents[1] / "golden"
EXPECTED = FOLDER / "expected.json"


def digest(*parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()[:32]


def fingerprint(path):
    if path.suffix == ".bin":
        return {"bytes": digest(hpcfcm.decompress(path.read_bytes()))}
    with hpcfcm.open(path) as archive, tempfile.TemporaryDirectory() as folder:
        archive.verify(jobs=1)
        found = {file.name: digest(file.read_bytes()) for file in archive.extract(folder, jobs=1)}
        for size in (1, 100):
            profiles = (np.nan_to_num(record.profile(bin=size), nan=-1) for record in archive)
            found[f"profile in bins of {size}"] = digest(*(p.tobytes() for p in profiles))
        found["models"] = digest(*(record.models().tobytes() for record in archive))
        if "copied" in archive.model_names:
            found["donors"] = digest(json.dumps([record.donors() for record in archive]).encode())
        found["names"] = digest(json.dumps([archive.keys(), archive.model_names]).encode())
        return found


if __name__ == "__main__":
    print(json.dumps({Path(path).name: fingerprint(Path(path)) for path in sys.argv[1:]}))
