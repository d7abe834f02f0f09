"""Workers and schedulers that are missing or die. Every scheduler here is the test's own, on loopback."""

import os
import socket
import subprocess
import sys
import threading

import pytest

import copulife as cl
from copulife import _parallel
from copulife._parallel import Workers


@pytest.fixture
def scheduler(tmp_path, monkeypatch):
    """A scheduler without workers: its process and its address."""
    pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--host", "127.0.0.1", "--port", str(port), "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *options]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            monkeypatch.setattr(_parallel, "_CONNECT_SECONDS", 60)
            Workers(scheduler=f"tcp://127.0.0.1:{port}").check()
            monkeypatch.setattr(_parallel, "_CONNECT_SECONDS", 2)
            yield process, f"tcp://127.0.0.1:{port}"
        finally:
            process.kill()


def test_a_scheduler_without_workers_that_then_dies(scheduler, monkeypatch, capfd):
    process, address = scheduler
    workers = Workers(scheduler=address)
    with monkeypatch.context() as patch, pytest.raises(cl.DataError, match="has had no workers"):
        patch.setattr(_parallel, "_NO_WORKER_SECONDS", 0.5)
        workers.map(abs, [1, 2], "")
    waiting, result = threading.Event(), _parallel._result
    monkeypatch.setattr(_parallel, "_result", lambda *arguments: waiting.set() or result(*arguments))
    threading.Thread(target=lambda: waiting.wait(60) and process.kill(), daemon=True).start()
    with pytest.raises(cl.DataError, match="was lost"):
        workers.map(abs, [1, 2], "")
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.slow
def test_a_worker_process_that_dies():
    with pytest.raises(cl.DataError, match="worker process died"):
        Workers(2).map(os._exit, [1, 1], "")
    assert Workers(2).map(abs, [-1, -2], "") == [1, 2]
