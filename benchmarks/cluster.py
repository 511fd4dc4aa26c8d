"""What a block costs and sends on a Dask cluster, measured with one worker on loopback.

Usage: python benchmarks/cluster.py STUDY.toml
"""

import sys
import tempfile
import time
from copy import deepcopy
from dataclasses import replace
from functools import partial

import cloudpickle
from common import best_time, print_machine
from distributed import LocalCluster

from capital import Study, run_scr
from capital.scr.loss_task import loss_task
from capital.simulation.reduction import Reducer
from capital.simulation.run import _reducing
from capital.study.inputs import study_valuation
from mortality import Block, blocks, on_cluster
from mortality.runtime.blocks import BLOCK_SIZE
from mortality.runtime.cluster_worker import SharedTask
from mortality.runtime.workers import map_tasks, one_blas_thread

# Both runs are long enough for the workers to reduce their blocks.
BLOCKS, FEW, MANY = 2000, 100_000, 500_000


def serial_seconds(study: Study, scenarios: int) -> float:
    """The statistics and the files of a run whose scenarios are finished."""
    results = run_scr(study.with_simulation(scenarios=scenarios))

    def finish() -> None:
        # Copies have none of the figures that were found before.
        fresh = replace(results, **{key: replace(x) for key, x in results.simulated.items()})
        with tempfile.TemporaryDirectory() as folder:
            fresh.write(folder, report=False, workbook=False)

    return best_time(finish)


def main(path: str) -> None:
    print_machine()
    study = Study.read(path)
    valuation = study_valuation(study)
    few, many = (serial_seconds(study, count) for count in (FEW, MANY))
    seconds = (many - few) / (MANY - FEW) * BLOCK_SIZE
    print(f"statistics and files: {seconds * 1e3:.1f} ms for one more pair of blocks")
    for horizon in ("one year", "terminal"):
        losses = loss_task(valuation, [], horizon, own_deaths=False)
        task = partial(_reducing, losses, Reducer.of(losses.rows.reported(0), MANY, 0.995))
        with one_blas_thread():
            result = task(block := Block(1, 0, BLOCK_SIZE))
            seconds = best_time(lambda task=task, block=block: task(block), 20)
        print(
            f"{horizon} block: {seconds * 1e3:.1f} ms; "
            f"{len(cloudpickle.dumps(SharedTask(task))) / 1e3:,.0f} kB to each worker once, "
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
