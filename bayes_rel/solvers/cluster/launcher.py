"""A script that holds a cluster of our own, for as long as its input is open.

Dask's workers import the main module of the process that starts them. Started from here, they do
not run a user's script again.
"""

import json
import multiprocessing
import os
import sys

_LOOPBACK = "127.0.0.1"


def _serve(count: int, folder: str, preload: str) -> None:
    """Print the scheduler's address once all workers are there. Each imports `preload`."""
    answer = os.dup(1)
    os.dup2(2, 1)
    if can_fork := "forkserver" in multiprocessing.get_all_start_methods():
        from multiprocessing import forkserver

        # Imported once for all the workers, while this process imports its own.
        forkserver.set_forkserver_preload(["distributed", preload])
        forkserver.ensure_running()
    import dask

    settings: dict[str, object] = {
        "temporary-directory": folder,
        "distributed.worker.multiprocessing-method": "forkserver" if can_fork else "spawn",
        "distributed.worker.profile.enabled": False,
        # A solver must find the same environment with any number of workers.
        "distributed.nanny.pre-spawn-environ": {},
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    with dask.config.set(settings):
        from distributed import LocalCluster

        # Even without a dashboard the scheduler serves HTTP, by default on port 8787.
        options = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
        with LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host=_LOOPBACK,
            protocol="tcp",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs=options,
            memory_limit=0,
        ) as cluster:
            os.write(answer, f"{cluster.scheduler_address}\n".encode())
            sys.stdin.read()


if __name__ == "__main__":
    orders = json.loads(input())
    sys.path[:] = orders.pop("path")
    _serve(**orders)
