"""The cost of one more scenario: against pystmomo and gnm, on one and two workers, and by part.

Usage: python benchmarks/scenario.py STUDY.toml

gnm is timed if R has it (Debian's r-cran-gnm).
"""

import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import Pipe, get_context
from multiprocessing.connection import Connection
from typing import Any
from unittest.mock import patch

import numba
import numpy as np
from common import best_time, gnm_times, peer_times, print_machine

from capital import Study, one_year_var, terminal_var
from mortality import Block, Fit
from mortality.fitting.scores import PlainScores
from mortality.projection import one_year
from mortality.projection.forecaster import Forecaster
from mortality.runtime.kernels import aligned, loops


def runner(
    study: Study, workers: int, basis: Any = None, book: Any = None
) -> Callable[[int], None]:
    """Runs both VaRs with a number of scenarios, on the study's own basis and book by default."""
    inputs = (basis or study.projection(), book or study.portfolio(), study.curve())

    def run(scenarios: int) -> None:
        for method in (one_year_var, terminal_var):
            method(*inputs, scenarios=scenarios, workers=workers)

    run(2048)
    return run


def scenario_seconds(runs: Sequence[Callable[[int], None]], many: int = 24_576) -> list[float]:
    """Two refits and both valuations: the slope of the time against the number of scenarios.

    The runs take turns, so that a busy spell on the machine does not fall on one of them alone.
    """
    # Enough for two workers to run as they do in a long run.
    few = min(4096, many // 2)
    rounds = [
        [[best_time(partial(run, count), 1) for count in (few, many)] for run in runs]
        for _ in range(9)
    ]
    return (np.diff(np.min(rounds, axis=0))[:, 0] / (many - few)).tolist()


def _serve(path: str, pipe: Connection) -> None:
    run = runner(Study.read(path), 1)
    while scenarios := pipe.recv():
        pipe.send(run(scenarios))


@contextmanager
def two_processes(path: str) -> Iterator[Callable[[int], None]]:
    """They share nothing, and so show how much the machine's second core can give at best.

    A pool would leave a thread in this process, whose own workers would then be threads too.
    """
    pipes = [Pipe() for _ in range(2)]
    for _, theirs in pipes:
        get_context("spawn").Process(target=_serve, args=(path, theirs), daemon=True).start()

    def run(scenarios: int) -> None:
        for ours, _ in pipes:
            ours.send(scenarios)
        for ours, _ in pipes if scenarios else ():
            ours.recv()

    run(2048)
    yield run
    run(0)


def print_gnm(fit: Fit, scenario: float) -> None:
    if not (found := gnm_times(fit.data)):
        return
    cold, warm, deviance = found
    own = best_time(lambda: fit.model.fit(fit.data), 10)
    print(f"gnm, both sexes: fit {cold:.2f} s, {cold / own:.0f} times ours of {own * 1e3:.1f} ms")
    print(f"gnm, both sexes: warm refit {warm:.2f} s, {warm / scenario:,.0f} scenarios")
    print(f"deviance: gnm {deviance:.2f}, ours {fit.summary()['deviance'].sum():.2f}")


@numba.njit(fastmath={"contract"}, error_model="numpy")
def _exponentials(values: Any, out: Any, repeats: int) -> None:
    for _ in range(repeats):
        for i in range(len(values)):
            out[i] = loops.exp(values[i])


def print_parts(study: Study, scenarios: int = 20_480) -> None:
    """Where one worker's time goes, and the floor set by the exponentials and the normals."""
    run, seconds, counts = runner(study, 1), Counter[str](), Counter[str]()

    def lives(state: Any, limits: Any, terms: Any, closing: Any, *rest: Any) -> None:
        alive, (step, youngest, oldest), span = state[0], limits, closing[1].shape[1]
        years, fitted = terms[4].shape
        first = youngest + step + np.arange(years)
        rates = fitted - np.minimum(first, fitted - span)
        staying = np.minimum(first + alive.shape[1], oldest) - first
        # The closing's logarithms cost about as much as exponentials, and count as such.
        counts["exponentials"] += int((rates + staying + span + 2).sum()) * alive.shape[2]

    def normals(block: Block, purpose: str, shape: tuple[int, ...]) -> None:
        counts["normals"] += block.size * int(np.prod(shape))

    def timed(label: str, function: Any, count: Any) -> Any:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            seconds[label] += time.perf_counter() - start
            if count:
                count(*arguments)
            return result

        return call

    parts = [
        ("refits", Fit, "refit", None),
        ("survival and present values", loops, "survival", lives),
        ("Poisson deaths", one_year, "poisson_quantiles", None),
        ("dynamics and index paths", Forecaster, "rates", None),
        ("normals", Block, "normals", normals),
    ]
    with ExitStack() as stack:
        for label, owner, name, count in parts:
            stack.enter_context(
                patch.object(owner, name, timed(label, getattr(owner, name), count))
            )
        start = time.perf_counter()
        run(scenarios)
        total = time.perf_counter() - start
    # The compiled steps do not count their passes, so NumPy's, which are the same, stand in.
    with (
        patch.dict(os.environ, MORTALITY_CAPITAL_NO_COMPILE="1"),
        patch.object(
            PlainScores, "__call__", autospec=True, side_effect=PlainScores.__call__
        ) as spy,
    ):
        projection = study.projection()
        projection.one_year(Block(1, 0, 256))
    passes = sum(len(call.args[2]) for call in spy.call_args_list) / 256
    counts["exponentials"] += round(passes * projection.fit.data.deaths[0].size * scenarios)
    seconds["the rest"] = total - sum(seconds.values())
    for label, spent in seconds.most_common():
        print(f"  {label:28} {spent / scenarios * 1e6:5.0f} us {spent / total:4.0%}")

    values, out, rng = aligned((1024,)), aligned((1024,)), np.random.default_rng(1)
    exponential = best_time(lambda: _exponentials(values, out, 10_000)) / (1024 * 10_000)
    normal = best_time(lambda: rng.standard_normal(out=out), 200) / 1024
    floor = counts["exponentials"] * exponential + counts["normals"] * normal
    print(
        f"floor: {counts['exponentials'] / scenarios:,.0f} exponentials at "
        f"{exponential * 1e9:.2f} ns and {counts['normals'] / scenarios:.0f} normals at "
        f"{normal * 1e9:.1f} ns make {floor / scenarios * 1e6:.0f} us; one worker takes "
        f"{total / floor:.1f} times that, with {passes / 2:.1f} passes a fit"
    )


def main(path: str) -> None:
    print_machine()
    study = Study.read(path)
    fit = study.projection().fit
    job = [{"model": "lc", "repeats": 10}]
    before = peer_times(fit.data, job)
    with two_processes(path) as apart:
        one, two, pair = scenario_seconds([runner(study, 1), runner(study, 2), apart])
    peer = min(*before, *peer_times(fit.data, job), key=lambda x: x["seconds"])
    print(f"pystmomo, both sexes once: {peer['seconds'] * 1e3:.1f} ms")
    for label, ours in (("one worker", one), ("two workers", two), ("two processes", pair / 2)):
        print(
            f"one more scenario, {label}: {ours * 1e6:.0f} us, "
            f"{peer['seconds'] / ours:.0f} times faster, {one / ours:.2f} times one worker"
        )
    print_gnm(fit, two)
    print_parts(study)


if __name__ == "__main__":
    main(*sys.argv[1:])
