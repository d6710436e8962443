"""How busy a fit keeps 8 workers, and what a store costs per run.

python benchmarks/workers.py [--dask] [--folder DIR]
"""

import argparse
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import nestgrid as ng

WORKERS = 8


def peak(x):
    return 1 / (1 + 4 * ((x - 0.3) ** 2).sum(axis=-1))


def duration(x, seconds, spread):
    """The time that `sleeper` takes at each point: `seconds`, give or take the share `spread`."""
    return seconds * (1 + spread * np.sin(1e4 * (x * [1, 2, 3]).sum(axis=-1)))


def sleeper(x, seconds, spread):
    time.sleep(duration(x, seconds, spread).sum())
    return peak(x)


@contextmanager
def dask_client():
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=WORKERS // 2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client


def busy_share(executor, store, spread, seconds=0.1, runs=1000):
    """The time that the model slept, over the time that the workers had."""
    model = partial(sleeper, seconds=seconds, spread=spread)
    start = time.perf_counter()
    ng.fit(model, 3, tol=1e-12, max_runs=runs, executor=executor, store=store, vectorized=False)
    elapsed = time.perf_counter() - start
    slept = duration(ng.Study.open(store).results()[0].points, seconds, spread).sum()
    return slept / (WORKERS * elapsed)


def store_cost(store, runs, vectorized):
    """Microseconds per run without a store, with one, and to resume; and the bytes per run."""
    times = []
    for path in (None, store, store):
        start = time.perf_counter()
        s = ng.fit(peak, 5, tol=1e-12, max_runs=runs, vectorized=vectorized, store=path)
        times.append(1e6 * (time.perf_counter() - start) / s.report.runs)
    return *times, store.stat().st_size / s.report.runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dask", action="store_true", help="also use a local Dask cluster")
    parser.add_argument("--folder", help="where to put the stores (default: a temporary folder)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ng.ConvergenceWarning)  # Every fit here ends on its budget.
    pools = {
        "threads": partial(ThreadPoolExecutor, WORKERS),
        "processes": partial(ProcessPoolExecutor, WORKERS),
    }
    if arguments.dask:
        pools["dask"] = dask_client
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        print(f"Busy share of {WORKERS} workers: 1000 runs that sleep, with a store")
        print(f"{'executor':10} {'0.1 s':>8} {'0.05-0.15 s':>12}")
        for name, pool in pools.items():
            with pool() as executor:
                ng.fit(peak, 3, tol=1e-2, executor=executor)  # Starts the workers.
                even, uneven = (
                    busy_share(executor, Path(folder, f"{name}-{spread}"), spread)
                    for spread in (0, 0.5)
                )
            print(f"{name:10} {even:8.0%} {uneven:12.0%}")
        print("\nMicroseconds per run of a whole fit: 5 inputs, a model that takes no time")
        print("   runs vectorized  no store   store  resume  bytes")
        for runs in (10_000, 100_000):
            for vectorized in (True, False):
                costs = store_cost(Path(folder, f"{runs}-{vectorized}"), runs, vectorized)
                print(
                    f"{runs:7} {vectorized!s:>10}", "{:9.1f} {:7.1f} {:7.1f} {:6.0f}".format(*costs)
                )


if __name__ == "__main__":
    main()
