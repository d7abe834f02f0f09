"""A second core saves time, and changes nothing else."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import pytest
from support import DATASETS

from copulife import _second_core
from copulife._second_core import SharedTasks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks on Linux only")
HERE = os.getpid()


@pytest.fixture
def forking(monkeypatch):
    """Also on one core, and beside the test runner's own threads."""
    monkeypatch.setattr(_second_core, "_can_fork", lambda: True)


def after_the_copy(function, items):
    """The results, if this process turns to them only when the copy has ended."""
    shared = SharedTasks(function, items)
    shared._copy.join(30)
    return list(shared.results())


def test_the_copys_results_are_used_in_order(forking):
    found = after_the_copy(lambda x: (x * x, os.getpid()), range(5))
    assert [square for square, _ in found] == [0, 1, 4, 9, 16]
    assert HERE not in {process for _, process in found}


def test_a_killed_copy_loses_nothing(forking):
    def task(x):
        if x == 2 and os.getpid() != HERE:
            os.kill(os.getpid(), signal.SIGKILL)
        return x, os.getpid() == HERE

    assert after_the_copy(task, range(5)) == [(0, True), (1, True), (2, True), (3, False), (4, False)]


def test_a_copy_that_hangs_is_ended(forking):
    shared = SharedTasks(lambda x: x if os.getpid() == HERE else time.sleep(600), range(3))
    copy = shared._copy
    assert list(shared.results()) == [0, 1, 2]
    copy.join(30)
    assert copy.exitcode == -signal.SIGKILL


def test_the_copy_leaves_an_interrupt_to_this_process(forking):
    def task(x):
        if os.getpid() != HERE:
            os.kill(os.getpid(), signal.SIGINT)
        return os.getpid()

    assert HERE not in after_the_copy(task, range(2))
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())


def test_errors_and_warnings_arise_here_and_once(forking, capfd):
    with pytest.raises(ZeroDivisionError):
        after_the_copy(lambda x: 1 / x, [1, 0, 2])
    with pytest.warns(UserWarning) as raised:
        assert after_the_copy(lambda x: x or warnings.warn("none", stacklevel=1), [1, 0, 2]) == [1, None, 2]
    assert len(raised) == 1 and not capfd.readouterr().err


def test_a_refused_fork_leaves_one_process(forking, monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert list(SharedTasks(abs, [-1, -2]).results()) == [1, 2]


def test_no_fork_beside_another_thread():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    try:
        assert SharedTasks(abs, [-1, -2])._copy is None
    finally:
        done.set()


@pytest.mark.long
def test_one_core_writes_the_same_page(tmp_path):
    cores, pages = os.sched_getaffinity(0), []
    command = [sys.executable, "-m", "copulife", "report", DATASETS / "crank_rod.csv", "--replicates", "39"]
    for allowed in (cores, {min(cores)}):
        subprocess.run(command, cwd=tmp_path, check=True, preexec_fn=lambda own=allowed: os.sched_setaffinity(0, own))
        pages.append((tmp_path / "report.html").read_bytes())
    assert pages[0] == pages[1]
