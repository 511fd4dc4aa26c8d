"""The model's parts, and where each lies in the state.

A series is one sex of the population or of its group, the population's first. A cell is one series
at one age. The state holds, in this order:

    level       each cell's log rate, less its cohort effects and the year's own noise
    trend       each series' improvement beyond the long-run one: B-spline coefficients, which
                revert quickly, and one number for all ages, which reverts slowly
    long-run    each population's long-run improvement, as B-spline coefficients
    courses     for each cohort part, each series' smooth effect at its youngest age, and its slope
    effects     for each cohort part, each series' effect at each of its ages
    excess      after recent shock years only: each series' excess, as B-spline coefficients
    lasting     and the excess that it tends to
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Floats, Ints

from .calibration import LAST_YEAR, Calibration, shipped

LEVEL, LONG_RUN, LASTING, TREND = (
    "level",
    "long-run improvement",
    "lasting shocks",
    "change of trend",
)
PASSING, OVERDISPERSION = "passing years", "overdispersion"
COHORT, YOUNG_COHORT = "cohort", "young adults' cohort"

_KNOTS = np.array([0, 0, 0, 0, 1.5, 8, 17, 26, 35, 45, 55, 65, 75, 85, 95, 107, *[121] * 4])
# The ages at which a cohort part's loading is given, where its calibration names none.
_LOADING_AGES = (20, 40, 65, 90)


class CohortBand(NamedTuple):
    """A cohort part acts at these ``places`` among the ages, and has these rows of the state.

    ``newest`` and ``oldest`` are the rows of each series' first and last cohort.
    """

    places: range
    course: slice
    effects: slice
    newest: Ints
    oldest: Ints

    @property
    def ages(self) -> slice:
        return slice(self.places.start, self.places.stop)


class Layout:
    """For these ``ages``, ``sexes`` and ``populations``, and the parts that a calibration has.

    ``years`` are the first and the last that the filter sees.
    """

    def __init__(
        self,
        ages: Ints,
        sexes: int,
        populations: int,
        excess: bool = False,
        calibration: Calibration | None = None,
        years: tuple[int, int] = (LAST_YEAR, LAST_YEAR),
    ) -> None:
        from scipy.interpolate import BSpline

        self.ages, self.sexes, self.populations = ages, sexes, populations
        self.first_year, self.last_year = years
        self.series = series = sexes * populations
        splines = BSpline.design_matrix(ages.astype(np.float64), _KNOTS, 3).toarray()
        used = splines.any(axis=0)
        # (age, coefficient), and the age that each coefficient stands for.
        self.basis: Floats = splines[:, used]
        self.centres = ((_KNOTS[1:-3] + _KNOTS[2:-2] + _KNOTS[3:-1]) / 3)[used]
        self.width, self.size = int(used.sum()), 0

        def next_rows(count: int) -> slice:
            self.size += count
            return slice(self.size - count, self.size)

        self.cells, places = series * len(ages), _cohort_places(ages, calibration or shipped())
        self.level, self.trend = next_rows(self.cells), next_rows(series * (self.width + 1))
        self.long_run = next_rows(populations * self.width)
        courses = {part: next_rows(2 * series) for part in places}
        # The states that move others.
        self.drivers, self.cohorts = slice(self.trend.start, self.size), dict[str, CohortBand]()
        for part, own in places.items():
            effects = next_rows(series * len(own))
            newest = np.arange(effects.start, effects.stop, len(own))
            self.cohorts[part] = CohortBand(
                own, courses[part], effects, newest, newest + len(own) - 1
            )
        self.oldest = np.concatenate([band.oldest for band in self.cohorts.values()])
        self.excess, self.lasting = (next_rows(excess * series * self.width) for _ in range(2))
        # A population's own data can tell the size of these parts.
        self.estimated = (LASTING, TREND, PASSING, *places, OVERDISPERSION)
        self.parts = (LEVEL, LONG_RUN, *self.estimated)

    def by_series(self, values: Floats) -> Floats:
        """A view with the first axis split into series and the rest."""
        return values.reshape(self.series, -1, *values.shape[1:])


def loading_ages(calibration: Calibration, part: str) -> Sequence[int]:
    """The ages at which a cohort part's loading is given. It is zero up to the first."""
    return calibration[part].get("ages", _LOADING_AGES)


def _cohort_places(ages: Ints, calibration: Calibration) -> dict[str, range]:
    """The lifelong part always has an age, and the young adults' one only if it acts at any."""
    first = int((ages <= loading_ages(calibration, COHORT)[0]).sum())
    places = {COHORT: range(min(first, len(ages) - 1), len(ages))}
    if YOUNG_COHORT in calibration:
        start, *_, end = loading_ages(calibration, YOUNG_COHORT)
        if young := range(int((ages <= start).sum()), int((ages < end).sum())):
            places[YOUNG_COHORT] = young
    return places
