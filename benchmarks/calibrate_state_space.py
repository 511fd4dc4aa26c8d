"""Makes the state-space model's calibration, from no year after 1989.

Usage: python benchmarks/calibrate_state_space.py HMD_FOLDER [OUT.json]

1. The parts' sizes and shapes maximise the summed likelihood of the populations, each of which has
   its own scales, so that one with poor data does not set the sizes for all.
2. Each part is centred on those scales. Its ``spread`` is theirs, beyond their sampling error.
   These two steps take turns.
3. The likelihood weighs forecasts one year ahead, and says little of what acts over decades. So
   those values then minimise the CRPS of forecasts up to twenty years ahead, within the same years.
4. The links to a group maximise the likelihood of each population beside the sum of the others.
"""

import copy
import json
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from forecasts import POPULATIONS
from past_forecasts import StandIn, past_scores
from scipy.optimize import minimize
from scipy.special import expit, logit

from hmd_loaders import AssumptionWarning, read_hmd
from hmd_loaders.base import Floats
from mortality.models.state_space import calibration, posterior
from mortality.models.state_space import layout as s
from mortality.models.state_space.cells import counts_of
from mortality.models.state_space.system import MortalitySystem
from mortality.runtime.workers import map_tasks, one_blas_thread

AGES, YEARS = (0, 90), (calibration.FIRST_YEAR, calibration.LAST_YEAR)
ESTIMATED = (s.LASTING, s.TREND, s.PASSING, s.COHORT, s.YOUNG_COHORT, s.OVERDISPERSION)
PARTS = (s.LEVEL, s.LONG_RUN, *ESTIMATED)
_SMOOTH = {"common": 0.4, "length": 15.0, "common_sexes": 0.7, "sexes": 0.5}
_COHORTS = {"slope_years": 8.0, "walk_sexes": 0.6, "slope_sexes": 0.6, "single_sexes": 0.8}
START: dict[str, dict[str, Any]] = {
    s.LEVEL: {"sd": 0.5, "length": 15.0, "rough_sd": [0.1, 0.05, 0.01, 0.01], "rough_length": 3.0}
    | {"single_sd": [0.05, 0.005, 0.005, 0.005], "sexes": 0.7},
    s.LONG_RUN: {
        "mean": [0.04, 0.012, 0.008],
        "sd": [0.005] * 4,
        "common": 0.5,
        "length": 25.0,
        "all_ages_sd": 0.01,
    },
    s.LASTING: {"sd": [0.03, 0.025, 0.012, 0.01], **_SMOOTH},
    s.TREND: {"sd": [0.015, 0.015, 0.01, 0.007], **_SMOOTH, "years": 6.0}
    | {"slow_sd": 0.0085, "slow_years": 15.0, "slow_sexes": 0.7},
    s.PASSING: {"sd": [0.02, 0.015, 0.015, 0.03], **_SMOOTH, "calming": 0.01},
    s.COHORT: {"walk_sd": 0.004, "slope_sd": 0.005, "single_sd": 0.012, "years": 30.0}
    | {"ages": [42, 55, 65, 90], "loading": [0, 1, 1, 0.5], **_COHORTS},
    s.YOUNG_COHORT: {"walk_sd": 0.004, "slope_sd": 0.015, "single_sd": 0.005, "years": 20.0}
    | {"ages": [12, 25, 40, 57], "loading": [0, 1, 1, 0], **_COHORTS},
    s.OVERDISPERSION: {"sd": [0.02, 0.015, 0.01, 0.01]},
    "group": dict.fromkeys(PARTS[:-1], 0.6) | {"sd": 0.8},
}
for _part in ESTIMATED:
    START[_part]["spread"] = 0.3
# The likelihood leaves these as they start. docs/methods/state-space.md gives the reasons.
FIXED = [(s.LONG_RUN, "all_ages_sd"), (s.LEVEL, "single_sd")]
FIXED += [(s.TREND, "slow_sd"), (s.TREND, "slow_years")]
FIXED += [(s.TREND, "length"), (s.COHORT, "slope_years"), (s.YOUNG_COHORT, "slope_years")]
# Each number's place in a calibration: its part, its name and its position in a list.
Place = tuple[str, str, int | None]
# What step 3 moves: the values that shape forecasts at the ages that it scores.
LONG_MEMORY: list[Place] = [(s.LONG_RUN, "mean", 2)]
LONG_MEMORY += [(s.TREND, "sd", 2), (s.TREND, "sd", 3)]
LONG_MEMORY += [(s.TREND, x, None) for x in ("common", "length", "common_sexes", "sexes", "years")]
LONG_MEMORY += [(s.TREND, "slow_sd", None), (s.TREND, "slow_years", None)]
LONG_MEMORY += [(s.COHORT, x, None) for x in ("slope_sd", "slope_years", "slope_sexes")]
# To move a value by this much on its own scale, step 3 must gain half a per cent of the scores.
_PRIOR_SD = 0.5
# The optimiser's first step has length one, which should be a small change.
_STEPS_A_UNIT = 5


def places(parts: Sequence[str]) -> list[Place]:
    return [
        (part, name, i)
        for part in parts
        for name, value in START[part].items()
        if name not in ("spread", "ages", "loading") and (part, name) not in FIXED
        for i in (range(len(value)) if isinstance(value, list) else [None])
    ]


def scale_of(part: str, name: str) -> tuple[Any, Any]:
    """The ways to and from a scale without bounds."""
    if name in ("mean", "calming"):
        return (lambda x: 100 * x), (lambda x: x / 100)
    share = name.endswith(("sexes", "common")) or (part == "group" and name != "sd")
    return (logit, expit) if share else (np.log, np.exp)


def vector_of(values: Any, free: list[Place]) -> Floats:
    found = (values[p][n] if i is None else values[p][n][i] for p, n, i in free)
    return np.array([scale_of(p, n)[0](x) for (p, n, _), x in zip(free, found, strict=True)])


def with_values(base: Any, free: list[Place], vector: Floats) -> Any:
    changed = copy.deepcopy(base)
    for (part, name, i), x in zip(free, vector, strict=True):
        owner, key = (changed[part], name) if i is None else (changed[part][name], i)
        owner[key] = float(scale_of(part, name)[1](x))
    return changed


def likelihood(layout: s.Layout, values: Any, own: StandIn) -> tuple[float, list[Floats]]:
    """The log-likelihood, and its derivatives by the ``arrays`` at scales of one."""
    system = MortalitySystem(layout, values, own.scales)
    found = posterior.gaussian_posterior(system, own.observed, own.weights)
    slopes = [
        slope * system.scales[part] ** 2
        for part in system.layout.parts
        for slope, each in zip(found.slopes, system.parts[part], strict=False)
        if np.ndim(each)
    ]
    by_drive = found.slopes.transition[:, : system.drive.shape[1]]
    value = found.kalman.log_likelihood(found.kalman.errors(own.observed, system.start_mean))
    return value, [*slopes, by_drive, found.residuals.states[0], found.slopes.shares]


def arrays(system: MortalitySystem) -> list[Any]:
    covariances = [
        each for part in system.layout.parts for each in system.parts[part] if np.ndim(each)
    ]
    shares = system.earlier_shares(YEARS[1] + 1 - YEARS[0])
    return [*covariances, system.drive, system.start_mean, shares]


def maximised(
    base: Any, free: list[Place], layout: s.Layout, data: list[StandIn], steps: int
) -> Any:
    """A weak normal prior around the start holds what the data leave open."""

    def loss(steps: Floats) -> tuple[float, Floats]:
        vector = first + steps / _STEPS_A_UNIT
        values, gap = with_values(base, free, vector), vector - vector_of(START, free)
        each, slopes = zip(*map_tasks(partial(likelihood, layout, values), data), strict=True)
        value, slopes = sum(each), list(map(sum, zip(*slopes, strict=True)))
        now = arrays(MortalitySystem(layout, values, {}))

        def derivative(i: int) -> float:
            moved = with_values(base, free, vector + 1e-5 * np.eye(len(free))[i])
            triples = zip(slopes, arrays(MortalitySystem(layout, moved, {})), now, strict=True)
            return sum(float(np.vdot(slope, new - old)) for slope, new, old in triples)

        gradient = np.array(list(map_tasks(derivative, range(len(free))))) / 1e-5
        return gap @ gap / 2 - value, (gap - gradient) / _STEPS_A_UNIT

    first, options = vector_of(base, free), {"maxiter": steps, "maxcor": 50, "ftol": 1e-8}
    found = minimize(loss, 0 * first, jac=True, method="L-BFGS-B", options=options)
    print(f"{found.nit} steps to a penalised log-likelihood of {-found.fun:,.1f}", flush=True)
    return with_values(base, free, first + found.x / _STEPS_A_UNIT)


def stand_in(
    layout: s.Layout, values: Any, counts: posterior.Counts, scales: Any = None
) -> StandIn:
    found = posterior.estimate(layout, values, counts, scales).posterior
    return StandIn(counts, found.observed, found.weights, found.system.scales)


def centred(values: Any, layout: s.Layout, data: list[posterior.Counts]) -> Any:
    """Empirical Bayes, on each population's likelihood as a normal curve around its scales."""

    def own(counts: posterior.Counts) -> tuple[Floats, Floats]:
        found = posterior.estimate(layout, values, counts, None).posterior
        score, information = found.scale_evidence()
        covariance = np.linalg.inv(information)
        logs = np.log([found.system.scales[x] for x in ESTIMATED])
        return logs + covariance @ score, np.diag(covariance)

    logs, noise = np.array(list(map_tasks(own, data))).transpose(1, 2, 0)
    values = copy.deepcopy(values)
    for part, x, variance in zip(ESTIMATED, logs, noise, strict=True):

        def loss(guess: Floats, x: Floats = x, variance: Floats = variance) -> float:
            whole = variance + guess[1] ** 2
            return float(np.sum(np.log(whole) + (x - guess[0]) ** 2 / whole))

        # Thirty years seldom show a spread that is small, which does not prove it to be zero.
        centre, values[part]["spread"] = minimize(loss, [0, 0.3], bounds=[(-2, 2), (0.15, 1)]).x
        for name in (
            name for name in values[part] if name.endswith("sd") and (part, name) not in FIXED
        ):
            values[part][name] = (np.exp(centre) * np.array(values[part][name])).tolist()
    return values


def sharpened(base: Any, layout: s.Layout, data: list[posterior.Counts]) -> Any:
    """Step 3. A year's news may not move the forecast more than it does under ``base``.

    Otherwise the turn around 1970, which no data foretold, would be met by width alone.
    """
    centre, values, most_news = vector_of(base, LONG_MEMORY), base, None
    # The long-run improvement may not rise with age, which would in time reverse the rates' order.
    (at_60,) = vector_of(base, [(s.LONG_RUN, "mean", 1)])
    bounds = [(None, at_60)] + [(None, None)] * (len(centre) - 1)
    for steps in (8, 6):
        own = list(map_tasks(partial(stand_in, layout, values), data))
        most_news = most_news or past_scores(layout, base, own).news

        def loss(vector: Floats, own: list[StandIn] = own, most_news: float = most_news) -> float:
            found = past_scores(layout, with_values(base, LONG_MEMORY, vector), own)
            gap, excess = (vector - centre) / _PRIOR_SD, max(np.log(found.news / most_news), 0)
            return 100 * np.log(found.crps).mean() + gap @ gap / 2 + (100 * excess) ** 2 / 2

        first, options = vector_of(values, LONG_MEMORY), {"maxiter": steps, "eps": 1e-5}
        best = minimize(loss, first, method="L-BFGS-B", bounds=bounds, options=options)
        print(f"{best.nit} steps gain {loss(first) - best.fun:.2f}% of the scores", flush=True)
        values = with_values(base, LONG_MEMORY, best.x)
    return values


def rounded(values: Any) -> Any:
    return json.loads(json.dumps(values), parse_float=lambda x: float(f"{float(x):.3g}"))


def read(folder: str) -> Floats:
    """Deaths and exposures (population, which, year, cell). Both are zero before the data begin."""
    cells = np.zeros((len(POPULATIONS.split(",")), 2, YEARS[1] + 1 - YEARS[0], 2 * (AGES[1] + 1)))
    for own, code in zip(cells, POPULATIONS.split(","), strict=True):
        data = read_hmd(folder, code, ages=AGES)
        counts = counts_of(data.without_years(set(data.years) - set(range(YEARS[0], YEARS[1] + 1))))
        own[:, -len(counts.deaths) :] = counts
    return cells


def main(folder: str, out: str | None = None) -> None:
    warnings.simplefilter("ignore", AssumptionWarning)
    cells, ages = read(folder), np.arange(AGES[0], AGES[1] + 1)
    alone = [posterior.Counts(*each) for each in cells]
    beside = [posterior.Counts(*np.concatenate([x, cells.sum(axis=0) - x], -1)) for x in cells]
    single, joint = (s.Layout(ages, 2, count, False, START, YEARS) for count in (1, 2))
    values = START
    for steps in (20, 25, 25):
        own = list(map_tasks(partial(stand_in, single, values), alone))
        values = centred(maximised(values, places(PARTS), single, own, steps), single, alone)
    print(json.dumps(values := rounded(values)), flush=True)
    sharp = rounded(sharpened(values, single, alone))
    print(json.dumps(sharp), flush=True)
    own = list(map_tasks(partial(stand_in, single, values), alone))
    both = [stand_in(joint, values, x, each.scales) for x, each in zip(beside, own, strict=True)]
    links = rounded(maximised(values, places(["group"]), joint, both, 8))["group"]
    record = {
        "populations": POPULATIONS.replace(",", " "),
        "ages": AGES,
        "years": YEARS,
        "parts": sharp | {"group": links},
    }
    path = Path(out) if out else Path(calibration.__file__).with_suffix(".json")
    path.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    with one_blas_thread():
        main(*sys.argv[1:])
