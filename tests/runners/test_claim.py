"""Waiting for an archive's holder. test_faults.py has the refusals."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hpcfcm.runners import claim
from hpcfcm.runners.workspace import Workspace
from support.cli import TIMEOUT


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "_MAX_PAUSE_SECONDS", 0.01)
    return Workspace(tmp_path / "a.h5")


def test_a_waiting_run_says_so_once_and_gets_a_whole_work_folder(workspace):
    warnings, warned = [], threading.Event()

    def second():
        with claim.claimed(workspace, wait=True, warn=lambda m: warned.set() or warnings.append(m)):
            return [len(os.listdir(folder)) for folder in (workspace.parts, workspace.claims)]

    with ThreadPoolExecutor() as pool:
        with claim.claimed(workspace):
            (workspace.parts / "part").touch()
            waiting = pool.submit(second)
            assert warned.wait(TIMEOUT) and not waiting.done()
            workspace.remove()
        assert waiting.result(TIMEOUT) == [0, 1]
    assert len(warnings) == 1 and f"process {os.getpid()} " in warnings[0]


def test_many_waiting_runs_take_turns(workspace):
    workspace.archive.write_text("0")

    def add_one(_):
        with claim.claimed(workspace, wait=True):
            part = workspace.parts / "part"
            part.write_text(str(int(workspace.archive.read_text()) + 1))
            time.sleep(0.002)
            part.replace(workspace.archive)
            workspace.remove()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add_one, range(60)))
    assert workspace.archive.read_text() == "60"


def test_a_folder_that_does_not_exist_is_not_waited_for(tmp_path):
    workspace = Workspace(tmp_path / "absent" / "a.h5")
    with pytest.raises(FileNotFoundError), claim.claimed(workspace, wait=True):
        pass
