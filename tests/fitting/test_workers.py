"""A seed gives one result, wherever the work runs."""

import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from support import fleet

import copulife as cl


@pytest.fixture(scope="module")
def fit():
    return cl.fit(fleet(cl.Clayton(2), 150, 0.3), families=["clayton", "frank"], margins="weibull")


@pytest.mark.slow
def test_processes(fit):
    pd.testing.assert_frame_equal(
        fit.bootstrap(40, 7, n_jobs=2).parameters, fit.bootstrap(40, 7).parameters, check_exact=True
    )
    assert cl.goodness_of_fit(fit, 7, replicates=39, n_jobs=2) == cl.goodness_of_fit(fit, 7, replicates=39)
    assert not fit.bootstrap(40, 8).parameters.equals(fit.bootstrap(40, 7).parameters)


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker(fit, tmp_path):
    distributed = pytest.importorskip("distributed")
    serial = fit.bootstrap(120, 7).parameters
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True) as cluster,
        distributed.Client(cluster) as client,
    ):
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
        ]
        workers = [
            subprocess.Popen([*command, "--local-directory", tmp_path], stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            client.wait_for_workers(2, timeout=120)
            pd.testing.assert_frame_equal(fit.bootstrap(120, 7, scheduler=address).parameters, serial, check_exact=True)
            stopped = []

            def stop_one_midway():
                for _ in range(12_000):
                    states = [task.state for task in list(cluster.scheduler.tasks.values())]
                    if states.count("memory") >= 6 and states.count("processing") + states.count("queued") >= 6:
                        workers[0].kill()
                        stopped.append(states)
                        return
                    time.sleep(0.01)

            watcher = threading.Thread(target=stop_one_midway, daemon=True)
            watcher.start()
            pd.testing.assert_frame_equal(fit.bootstrap(120, 7, scheduler=address).parameters, serial, check_exact=True)
            assert stopped and len(client.scheduler_info()["workers"]) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
