"""What a block costs and sends on a Dask cluster, measured with one worker on loopback.

Usage: python benchmarks/cluster.py STUDY.toml
"""

import sys
import tempfile
import time
from copy import deepcopy

import cloudpickle
from common import best_time, print_machine
from distributed import LocalCluster

from capital import Study, run_scr
from capital.scr.loss_task import loss_task
from mortality import Block, blocks, on_cluster
from mortality.runtime.blocks import BLOCK_SIZE
from mortality.runtime.workers import map_tasks, one_blas_thread

BLOCKS, SCENARIOS = 2000, 200_000


def main(path: str) -> None:
    print_machine()
    study = Study.read(path).with_simulation(scenarios=SCENARIOS)
    valuation, results = study._valuation(), run_scr(study)
    with tempfile.TemporaryDirectory() as folder:
        seconds = best_time(lambda: results.write(folder, report=False, workbook=False), 2)
    print(f"statistics and files: {seconds / SCENARIOS * BLOCK_SIZE * 1e3:.1f} ms a pair of blocks")
    for one_year in (True, False):
        task = loss_task(valuation, [], one_year, own_deaths=False)
        with one_blas_thread():
            result = task(block := Block(1, 0, BLOCK_SIZE))
            seconds = best_time(lambda task=task, block=block: task(block), 20)
        print(
            f"{'one-year' if one_year else 'terminal'} block: {seconds * 1e3:.1f} ms; "
            f"{len(cloudpickle.dumps(task)) / 1e3:,.0f} kB to each worker once, "
            f"{len(cloudpickle.dumps(block))} B out and "
            f"{len(cloudpickle.dumps(result)) / 1e3:.0f} kB back"
        )

    # A task that only returns a block's result leaves the cost of scheduling and transport.
    # The scheduler runs in this process, so the process's time is the serial part of a run.
    plan = blocks(BLOCKS * BLOCK_SIZE, 1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=4, **options) as cluster,
        on_cluster(cluster.scheduler_address),
    ):
        start = time.process_time()
        count = sum(1 for _ in map_tasks(lambda _: deepcopy(result), plan))
        print(f"client and scheduler: {(time.process_time() - start) / count * 1e3:.2f} ms a block")


if __name__ == "__main__":
    main(*sys.argv[1:])
