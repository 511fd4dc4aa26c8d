"""The state-space model's cost, and what estimating its variances again adds to a one-year SCR.

Usage: python benchmarks/state_space.py LEE_CARTER_STUDY.toml
"""

import resource
import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from common import best_time, peer_times, print_machine
from scenario import runner, scenario_seconds

from capital import Study
from capital.study.inputs import with_sections
from capital.valuation.valuation import Valuation
from hmd_loaders import AssumptionWarning
from mortality import Block, StateSpace
from mortality.runtime.workers import map_tasks
from mortality.settings.sections import ModelSettings
from mortality.tables.rates import Spliced
from mortality.validation.track_record import track_record


def print_cost(usual: Study, own: Study) -> None:
    data = usual.projection().fit.data
    (peer,) = peer_times(data, [{"model": "lc", "repeats": 10}])
    fit = best_time(lambda: StateSpace().fit(data))
    print(f"fit: {fit:.2f} s, {fit / peer['seconds']:.0f} times pystmomo's Lee-Carter")
    first, second = scenario_seconds([runner(usual, 1), runner(own, 1)], 10_240)
    print(f"one more scenario: {second * 1e6:.0f} us, {second / first:.1f} Lee-Carter scenarios")
    for study in (usual, own):
        seconds = best_time(partial(track_record, study.projection(), 1, None))
        print(f"track record of {study.settings.model.name}: {seconds:.2f} s")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10:.0f} MiB")


def print_variances_again(study: Study, scenarios: int = 40) -> None:
    """The same new years, by the filter's update and by a whole new fit."""
    projection = study.projection()
    data, year = projection.fit.data, projection.first_year
    valuation = Valuation.of(projection, study.portfolio(), study.curve())
    ahead, bel = projection.one_year(Block(1, 0, scenarios)), valuation.bel.sum()

    def refitted(deaths: np.ndarray) -> float:
        longer = replace(
            data,
            deaths=np.dstack([data.deaths, deaths]),
            exposures=np.dstack([data.exposures, data.exposures[..., -1]]),
            years=np.append(data.years, year),
        )
        later = StateSpace().fit(longer).project().best_estimate()
        return valuation.present_values(Spliced(projection.best_estimate(), later, year + 1)).sum()

    assert isinstance(ahead.rates, Spliced)
    held = (
        valuation.present_values(replace(ahead.rates, early=projection.best_estimate())).sum(axis=0)
        - bel
    )
    again = np.array(list(map_tasks(refitted, ahead.deaths))) - bel
    gap, sd = again - held, held.std()
    print(
        f"variances estimated again: the losses' spread is {again.std() / sd:.3f} times as large, "
        f"and they move by {gap.mean() / sd:+.3f} of it on average and "
        f"{np.abs(gap).max() / sd:.3f} at most"
    )


def main(path: str) -> None:
    print_machine()
    warnings.simplefilter("ignore", AssumptionWarning)
    usual = Study.read(path)
    own = with_sections(usual, model=ModelSettings(name=StateSpace.name))
    print_cost(usual, own)
    print_variances_again(own)


if __name__ == "__main__":
    main(*sys.argv[1:])
