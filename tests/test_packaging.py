"""The conda recipe and the Apptainer definition keep in step with the project."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

from hpcfcm.version import VERSION
from support.cli import TIMEOUT
from support.genomes import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]
RECIPE = (ROOT / "packaging/conda/meta.yaml").read_text()
DEFINITION = (ROOT / "packaging/apptainer.def").read_text()
CONDA_NAMES = {"isal": "python-isal", "matplotlib": "matplotlib-base", "xxhash": "python-xxhash"}


def listed(key):
    """The items of one of the recipe's lists."""
    lines = re.search(rf"^  {key}:\n((?:    .*\n)+)", RECIPE, re.M)[1]
    return re.findall(r"^    - (.*)", lines, re.M)


def for_conda(requirements):
    parts = (re.match(r"([\w-]+)([^;]*)", requirement).groups() for requirement in requirements)
    return {f"{CONDA_NAMES.get(name, name)} {versions}" for name, versions in parts}


def test_the_recipe_has_the_version_and_description_of_the_project():
    assert re.search(r'set version = "(.*)"', RECIPE)[1] == VERSION
    assert f"summary: {PROJECT['description']}\n" in RECIPE
    assert f"license: {PROJECT['license']}\n" in RECIPE
    assert listed("entry_points") == [f"{name} = {to}" for name, to in PROJECT["scripts"].items()]


def test_the_recipe_has_the_dependencies_of_the_project():
    python = f"python{PROJECT['requires-python']}"
    on_some_platforms = {own for own in PROJECT["dependencies"] if ";" in own}
    assert set(listed("run")) == for_conda({python, *PROJECT["dependencies"]} - on_some_platforms)
    assert set(listed("run_constrained")) == for_conda(on_some_platforms)
    to_build = PYPROJECT["build-system"]["requires"]
    assert set(listed("host")) == {"pip", *for_conda([python, *to_build])}


def test_the_commands_that_test_the_recipe_pass(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    script = "\n".join(listed("commands"))
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, check=True, timeout=TIMEOUT)
    assert (tmp_path / "a.h5").exists()


def test_the_image_gets_all_that_a_build_reads():
    copied = re.findall(r"^    (\S+) /opt/source/$", DEFINITION, re.M)
    assert set(copied) == {"pyproject.toml", PROJECT["readme"], *PROJECT["license-files"], "hpcfcm"}
