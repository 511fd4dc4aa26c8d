"""Makes the state-space model's calibration, from no year after 1989.

Usage: python benchmarks/calibrate_state_space.py HMD_FOLDER [OUT.json]

1. The parts' sizes and shapes maximise the summed likelihood of the populations.
2. Each part's ``spread`` is that of the populations' own scales, beyond their sampling error.
3. The links to a group maximise the likelihood of each population beside the sum of the others.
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
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, logit

from hmd_loaders import AssumptionWarning, read_hmd
from hmd_loaders.base import Floats
from mortality.models.state_space import calibration, posterior
from mortality.models.state_space import system as s
from mortality.runtime.workers import map_tasks, one_blas_thread

POPULATIONS = "AUT BEL CHE DEUTW DNK FIN FRATNP GBRTENW IRL ITA NLD NOR SWE USA"
AGES, YEARS = (0, 90), (1960, 1989)
_SMOOTH = {"common": 0.4, "length": 15.0, "common_sexes": 0.7, "sexes": 0.5}
START: dict[str, dict[str, Any]] = {
    s.LEVEL: {"sd": 0.5, "length": 15.0, "rough_sd": [0.1, 0.05, 0.01, 0.01], "rough_length": 3.0}
    | {"single_sd": 0.007, "sexes": 0.7},
    s.LONG_RUN: {
        "mean": [0.04, 0.015, 0.012, 0.008],
        "sd": [0.005] * 4,
        "common": 0.5,
        "length": 25.0,
    },
    s.LASTING: {"sd": [0.03, 0.025, 0.012, 0.01], **_SMOOTH},
    s.TREND: {"sd": [0.015, 0.015, 0.01, 0.007], **_SMOOTH, "years": 15.0},
    s.PASSING: {"sd": [0.02, 0.015, 0.015, 0.03], **_SMOOTH},
    s.COHORT: {"walk_sd": 0.004, "slope_sd": 0.005, "single_sd": 0.012, "years": 30.0}
    | {"slope_years": 8.0, "walk_sexes": 0.6, "slope_sexes": 0.6, "single_sexes": 0.8},
    s.OVERDISPERSION: {"sd": [0.02, 0.015, 0.01, 0.01]},
    "group": dict.fromkeys(s.PARTS[:-1], 0.6) | {"sd": 0.8},
}
for _part in s.ESTIMATED:
    START[_part]["spread"] = 0.3
# Each number's place in a calibration: its part, its name and its position in a list.
Place = tuple[str, str, int | None]


def places(parts: Sequence[str]) -> list[Place]:
    return [
        (part, name, i)
        for part in parts
        for name, value in START[part].items()
        if name != "spread"
        for i in (range(len(value)) if isinstance(value, list) else [None])
    ]


def scale_of(part: str, name: str) -> tuple[Any, Any]:
    """The ways to and from a scale without bounds."""
    if name == "mean":
        return (lambda x: 100 * x), (lambda x: x / 100)
    share = name.endswith(("sexes", "common")) or (part == "group" and name != "sd")
    return (logit, expit) if share else (np.log, np.exp)


def with_values(base: Any, free: list[Place], vector: Floats) -> Any:
    changed = copy.deepcopy(base)
    for (part, name, i), x in zip(free, vector, strict=True):
        owner, key = (changed[part], name) if i is None else (changed[part][name], i)
        owner[key] = float(scale_of(part, name)[1](x))
    return changed


def likelihood(system: s.MortalitySystem, cells: tuple[Floats, Floats]) -> list[Any]:
    """The log-likelihood, and its derivatives by the system's arrays."""
    found = posterior.gaussian_posterior(system, *cells)
    value = found.kalman.log_likelihood(found.kalman.errors(cells[0], system.start_mean))
    by_drive = found.slopes.transition[:, : system.drive.shape[1]]
    return [value, *found.slopes[:3], by_drive, found.residuals.states[0]]


def arrays(system: s.MortalitySystem) -> list[Floats]:
    return [system.start, system.noise, system.cell_noise, system.drive, system.start_mean]


def stand_in(layout: s.Layout, values: Any, counts: posterior.Counts) -> tuple[Floats, Floats]:
    found = posterior.estimate(layout, values, counts, dict.fromkeys(s.ESTIMATED, 1.0)).posterior
    return found.observed, found.weights


def maximised(base: Any, free: list[Place], layout: s.Layout, data: list[Any], steps: int) -> Any:
    """A weak normal prior around the start holds what the data leave open."""
    cells = list(map_tasks(partial(stand_in, layout, base), data))

    def vector_of(values: Any) -> Floats:
        found = (values[p][n] if i is None else values[p][n][i] for p, n, i in free)
        return np.array([scale_of(p, n)[0](x) for (p, n, _), x in zip(free, found, strict=True)])

    def system_at(vector: Floats) -> s.MortalitySystem:
        return s.MortalitySystem(layout, with_values(base, free, vector), {})

    def loss(vector: Floats) -> tuple[float, Floats]:
        system, gap = system_at(vector), vector - vector_of(START)
        value, *slopes = map(sum, zip(*map_tasks(partial(likelihood, system), cells), strict=True))

        def derivative(step: Floats) -> float:
            pairs = zip(slopes, arrays(system_at(vector + step)), arrays(system), strict=True)
            return sum(float(np.vdot(slope, new - old)) for slope, new, old in pairs) / 1e-5

        gradient = np.array(list(map_tasks(derivative, 1e-5 * np.eye(len(vector)))))
        return gap @ gap / 2 - value, gap - gradient

    options = {"maxiter": steps, "maxcor": 50, "ftol": 2e-7}
    found = minimize(loss, vector_of(base), jac=True, method="L-BFGS-B", options=options)
    print(f"{found.nit} steps to a penalised log-likelihood of {-found.fun:,.1f}", flush=True)
    return with_values(base, free, found.x)


def with_spreads(values: Any, layout: s.Layout, data: list[Any]) -> Any:
    """Empirical Bayes, on each population's likelihood as a normal curve around its scales."""

    def own(counts: posterior.Counts) -> tuple[Floats, Floats]:
        found = posterior.estimate(layout, values, counts, None).posterior
        score, information = found.scale_evidence()
        logs, covariance = (
            np.log([found.system.scales[x] for x in s.ESTIMATED]),
            np.linalg.inv(information),
        )
        return logs + covariance @ score, np.diag(covariance)

    logs, noise = np.array(list(map_tasks(own, data))).transpose(1, 2, 0)
    for part, x, variance in zip(s.ESTIMATED, logs, noise, strict=True):

        def loss(spread: float, x: Floats = x, variance: Floats = variance) -> float:
            return float(np.sum(np.log(variance + spread**2) + x**2 / (variance + spread**2)))

        # Thirty years seldom show a spread that is small, which does not prove it to be zero.
        values[part]["spread"] = float(minimize_scalar(loss, bounds=(0.15, 1)).x)
    return values


def main(folder: str, out: str | None = None) -> None:
    warnings.simplefilter("ignore", AssumptionWarning)
    read = [read_hmd(folder, code, ages=AGES, years=YEARS) for code in POPULATIONS.split()]
    cells = (
        np.array([[x.deaths, x.exposures] for x in read])
        .reshape(len(read), 2, -1, len(read[0].years))
        .mT
    )
    alone, ages = [posterior.Counts(*each) for each in cells], read[0].ages
    beside = [posterior.Counts(*np.concatenate([x, cells.sum(axis=0) - x], -1)) for x in cells]
    values = START
    # The second round renews the Gaussian stand-ins for the deaths.
    for steps in (25, 150):
        values = maximised(values, places(s.PARTS), s.Layout(ages, 2, 1), alone, steps)
    values = with_spreads(values, s.Layout(ages, 2, 1), alone)
    values = maximised(values, places(["group"]), s.Layout(ages, 2, 2), beside, 20)
    rounded = json.loads(json.dumps(values), parse_float=lambda x: float(f"{float(x):.3g}"))
    record = {"populations": POPULATIONS, "ages": AGES, "years": YEARS, "parts": rounded}
    path = Path(out) if out else Path(calibration.__file__).with_suffix(".json")
    path.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    with one_blas_thread():
        main(*sys.argv[1:])
