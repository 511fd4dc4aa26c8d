"""The parts of past years, in the light of all the data."""

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, Ints, labelled, pd

from ..predictor import Predictor, Term
from .excess import EXCESS, SystemWithExcess
from .kalman import predicted
from .layout import COHORT, LEVEL, PASSING
from .posterior import Posterior

IMPROVEMENT = "improvement"
_SHOWN_AGES = (45, 65, 80)
_YEARS_AHEAD, _EXCESS_AHEAD = 30, 10


def predictor_of(found: Posterior, data: MortalityData) -> Predictor:
    """The fitted log rates, with every part but the overdispersion.

    The level is the last year's, and ``kappa1`` and so on are the B-splines' coefficients.
    """
    at, rows = found.system.layout, data.years - data.years[-1] - 1
    levels, passing = (
        at.by_series(x.T)[: at.sexes] for x in (found.states[:, at.level], found.effect(PASSING))
    )
    indexes = np.linalg.pinv(at.basis, 1e-10) @ (levels - levels[..., -1:] + passing)[..., rows]
    if at.excess.stop > at.excess.start:
        indexes += at.by_series(found.states[:, at.excess].T)[: at.sexes, :, rows]
    terms = [
        Term(f"kappa{i + 1}", np.tile(spline, (at.sexes, 1)), indexes[:, i], data.years)
        for i, spline in enumerate(at.basis.T)
    ]
    for part, loading in found.system.cohort_loadings.items():
        born, effects = _cohorts(found, data, part, found.states[:, at.oldest], found.states[-1])
        name = "gamma" if part == COHORT else "gamma_young"
        terms.append(Term(name, np.tile(loading, (at.sexes, 1)), effects, born, "cohort"))
    return Predictor(data.ages, levels[..., -1], tuple(terms))


def effective_parameters(found: Posterior) -> tuple[int, ...]:
    """For each sex, the trace of the hat matrix of ``predictor_of``, to the nearest whole."""
    at, seen = found.system.layout, found.weights > 0
    noise = 1 / np.where(seen, found.weights, 1) + np.tile(
        found.system.overdispersion**2, at.series
    )
    leverages = (1 - found.slopes.precisions * noise) * seen
    return tuple(round(float(x.sum())) for x in at.by_series(leverages.T)[: at.sexes])


def parts_frame(found: Posterior, data: MortalityData) -> "pd.DataFrame":
    """As ``HiddenStates.parts``. The improvement is the long-run one and the change of trend."""
    system, at, last = found.system, found.system.layout, int(data.years[-1])
    # The watched states are the drivers, each series' oldest cohort, and any excess.
    drivers = at.drivers.stop - at.drivers.start
    watched = drivers + len(at.oldest)
    means, variances = (
        list(found.states[:, at.drivers]),
        list(found.slopes.variances[:, :drivers, :drivers]),
    )
    excess = list(found.states[:, at.excess])
    doubts = list(found.slopes.variances[:, watched:, watched:])
    mean: Floats = found.states[-1]
    covariance: Floats = found.kalman.covariance
    for _ in range(_YEARS_AHEAD):
        mean, covariance = system.forward(mean), predicted(system, covariance)
        means.append(mean[at.drivers])
        variances.append(covariance[at.drivers, at.drivers])
        excess.append(mean[at.excess])
        doubts.append(covariance[at.excess, at.excess])
    years = np.arange(last + 1 - len(found.states), last + 1 + _YEARS_AHEAD)
    oldest = np.diagonal(found.slopes.variances, axis1=1, axis2=2)[:, drivers:watched]
    latest, passing = np.diag(found.kalman.covariance), at.by_series(found.effect(PASSING).T)
    frames: list[pd.DataFrame] = []

    def add(
        part: str,
        by: str,
        at: Ints,
        value: Floats,
        variance: Floats | float,
        age: int | None = None,
    ) -> None:
        columns = {"sex": sex, "part": part, "age": age, "by": by, "at": at, "value": value}
        frames.append(
            pd.DataFrame(columns | {"standard_error": np.sqrt(variance)}).astype({"age": "Int64"})
        )

    places = sorted({int(np.abs(at.ages - age).argmin()) for age in _SHOWN_AGES})
    for i, sex in enumerate(data.sexes):  # noqa: B007
        add(
            LEVEL,
            "age",
            at.ages,
            *(at.by_series(x[at.level])[i] for x in (found.states[-1], latest)),
        )
        for place in places:
            weights, age = -system.drive[i * len(at.ages) + place], int(at.ages[place])
            add(IMPROVEMENT, "year", years, means @ weights, variances @ weights @ weights, age)
        seen = passing[i, places[-1], data.years - last - 1]
        add(PASSING, "year", data.years, seen, np.nan, int(at.ages[places[-1]]))
        for part in at.cohorts:
            born, effects = _cohorts(
                found, data, part, found.states[:, at.oldest], found.states[-1]
            )
            spreads = _cohorts(found, data, part, oldest, latest)[1][i]
            seen_at_all = spreads > 0
            add(part, "cohort", born[seen_at_all], effects[i, seen_at_all], spreads[seen_at_all])
        if isinstance(system, SystemWithExcess):
            weights = np.kron(np.eye(at.series)[i], at.basis[places[-1]])
            shown = slice(system.episode.places[0] - 1, len(found.states) + _EXCESS_AHEAD)
            size, variance = np.array(excess) @ weights, doubts @ weights @ weights
            add(
                EXCESS, "year", years[shown], size[shown], variance[shown], int(at.ages[places[-1]])
            )
    return labelled(pd.concat(frames, ignore_index=True), data.synthetic)


def _cohorts(
    found: Posterior, data: MortalityData, part: str, oldest: Floats, last: Floats
) -> tuple[Ints, Floats]:
    """Birth years, and a part's figure (sex, cohort), from that of the ``last`` year's states and
    of each year's ``oldest`` cohorts. It is zero for those who were past the part's ages.
    """
    at = found.system.layout
    band = at.cohorts[part]
    past = np.zeros((at.series, len(at.ages) - band.places.stop))
    leaving = oldest[:-1, np.isin(at.oldest, band.oldest)].T
    values = np.hstack([past, leaving, at.by_series(last[band.effects])[:, ::-1]])[: at.sexes]
    youngest = data.years[-1] - at.ages[band.places.start]
    return np.arange(youngest + 1 - values.shape[1], youngest + 1), values
