"""The model's parts as one linear system. ``docs/methods/state-space.md`` has the formulas."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import Floats, Ints

from .calibration import FIRST_YEAR, LAST_YEAR, SIZE_AGES, Calibration
from .kalman import LinearSystem, root
from .layout import LASTING, LEVEL, LONG_RUN, OVERDISPERSION, PASSING, TREND, Layout, loading_ages

# The cohort series is run in for this many births, so that it starts in its steady state.
_RUN_IN = 150


class Covariances(NamedTuple):
    """What one part adds to the first state, to each year's step and to each year's cells.

    ``earlier_noise`` is what it added to the cells of earlier years in a larger measure.
    """

    start: Floats | float = 0.0
    noise: Floats | float = 0.0
    cell_noise: Floats | float = 0.0
    earlier_noise: Floats | float = 0.0


class MortalitySystem(LinearSystem):
    """The ``calibration`` on a ``layout``, with each part's size times its ``scales``."""

    def __init__(
        self, layout: Layout, calibration: Calibration, scales: Mapping[str, float]
    ) -> None:
        self.layout, self.calibration = layout, calibration
        self.scales = {part: scales.get(part, 1.0) for part in layout.parts}
        trend = calibration[TREND]
        self.persistence = np.exp(
            -1 / np.array([trend["years"]] * layout.width + [trend["slow_years"]])
        )
        # From one series' trend states to B-spline coefficients.
        self.trend_loading = np.c_[np.eye(layout.width), np.ones(layout.width)]
        self.course_steps, self.cohort_loadings = dict[str, Floats](), dict[str, Floats]()
        for part in layout.cohorts:
            given, ages = calibration[part], loading_ages(calibration, part)
            slope, fading = (np.exp(-1 / given[key]) for key in ("slope_years", "years"))
            self.course_steps[part] = np.array([[fading, slope], [0, slope]])
            self.cohort_loadings[part] = by_age(given["loading"], layout.ages, ages)
        self.drive = self._drive()
        self.parts = self._parts()
        self.start, self.noise, self.cell_noise, self.earlier_noise = (
            sum(kind, np.zeros(1)) for kind in zip(*self.parts.values(), strict=True)
        )
        self.start_mean = np.zeros(layout.size)
        self.start_mean[layout.level] = np.tile(_usual_level(layout.ages), layout.series)
        # It is one rate from 30 to 60, since a rise with age would in time reverse their order.
        usual = by_age(np.repeat(calibration[LONG_RUN]["mean"], [1, 2, 1]), layout.centres)
        self.start_mean[layout.long_run] = np.tile(usual, layout.populations)

    def forward(self, states: Floats) -> Floats:
        at = self.layout
        moved = self.drive @ states[at.drivers]
        moved[at.level] += states[at.level]
        for band in at.cohorts.values():
            at.by_series(moved[band.effects])[:, 1:] += at.by_series(states[band.effects])[:, :-1]
        return moved

    def backward(self, states: Floats) -> Floats:
        at, moved = self.layout, np.empty(states.shape)
        moved[at.level], moved[at.drivers] = states[at.level], self.drive.T @ states
        for band in at.cohorts.values():
            moved[band.effects][:-1] = states[band.effects][1:]
        moved[at.oldest] = 0
        return moved

    def observe(self, states: Floats) -> Floats:
        at, cells = self.layout, np.array(states[self.layout.level], order="C")
        for part, band in at.cohorts.items():
            effects = at.by_series(states[band.effects])
            at.by_series(cells)[:, band.ages] += self._loaded(part, effects)
        return cells

    def spread(self, cells: Floats) -> Floats:
        at, states = self.layout, np.zeros((self.layout.size, *cells.shape[1:]))
        states[at.level] = cells
        for part, band in at.cohorts.items():
            own = at.by_series(cells)[:, band.ages]
            at.by_series(states[band.effects])[...] = self._loaded(part, own)
        return states

    def earlier_shares(self, years: int) -> Floats:
        passing = self._passing_size(self.layout.first_year + np.arange(years))
        return np.maximum(passing / self._passing_size(self.layout.last_year), 1) ** 2 - 1

    def _passing_size(self, years: Ints | int) -> Floats:
        """Over their calibrated size. They grew steadily calmer within the calibration's years."""
        before = LAST_YEAR - np.clip(years, FIRST_YEAR, LAST_YEAR)
        return np.exp(self.calibration[PASSING].get("calming", 0) * before)

    def excess_ahead(self, states: Floats, series: int, years: int) -> Floats | float:
        """One series' excess (year, coefficient, scenario), from the year of the ``states`` on."""
        return 0.0

    def faded(self, covariance: Floats) -> Floats:
        """The filter's last ``covariance``, under the future that is assumed for any excess."""
        return covariance

    def coefficient_covariance(self, part: str) -> Floats:
        """Of a smooth part's B-spline coefficients, by series."""
        given, centres = self.calibration[part], self.layout.centres
        size = np.exp(by_age(np.log(given["sd"]), centres)) * self.scales[part]
        if part == PASSING:
            size *= self._passing_size(self.layout.last_year)
        common = np.outer(size, size) * given["common"]
        local = np.outer(size, size) * (1 - given["common"]) * near_in_age(centres, given["length"])
        covariance = np.kron(self._links(part, "common_sexes"), common)
        covariance += np.kron(self._links(part, "sexes"), local)
        if part == LONG_RUN:
            covariance += np.kron(
                self._links(part, "sexes"), np.full(common.shape, given["all_ages_sd"] ** 2)
            )
        return covariance

    def cohort_covariance(self, part: str) -> Floats:
        """Of one birth year's shocks, by series: to the course, its slope and itself alone."""
        given, covariance = self.calibration[part], np.zeros((3 * self.layout.series,) * 2)
        steady = {"slope": np.sqrt(1 - self.course_steps[part][1, 1] ** 2)}
        for kind, effect in (("walk", [1, 0, 0]), ("slope", [1, 1, 0]), ("single", [0, 0, 1])):
            sizes = np.array(effect) * given[f"{kind}_sd"] * steady.get(kind, 1)
            covariance += np.kron(self._links(part, f"{kind}_sexes"), np.outer(sizes, sizes))
        return covariance * self.scales[part] ** 2

    @cached_property
    def overdispersion(self) -> Floats:
        """Its standard deviation at each age."""
        sizes = np.log(self.calibration[OVERDISPERSION]["sd"])
        return np.exp(by_age(sizes, self.layout.ages)) * self.scales[OVERDISPERSION]

    @cached_property
    def roots(self) -> dict[str, Floats]:
        """What turns standard normals into each part's shocks of one year."""
        smooth = {x: root(self.coefficient_covariance(x)) for x in (LASTING, PASSING)}
        cohorts = {x: root(self.cohort_covariance(x)) for x in self.layout.cohorts}
        return smooth | cohorts | {TREND: root(self._trend()[1])}

    def shock_size(self, part: str, place: int) -> float:
        """The standard deviation of one year's shock, at the age in this ``place``."""
        if part == OVERDISPERSION:
            return float(self.overdispersion[place])
        weights = [1, 0, 1] if part in self.layout.cohorts else self.layout.basis[place]
        weights = weights @ self.trend_loading if part == TREND else weights
        return float(np.linalg.norm(weights @ self.layout.by_series(self.roots[part])[0]))

    def _loaded(self, part: str, by_cohort_age: Floats) -> Floats:
        loading = self.cohort_loadings[part][self.layout.cohorts[part].ages]
        return by_cohort_age * loading.reshape(-1, *[1] * (by_cohort_age.ndim - 2))

    def _drive(self) -> Floats:
        """The columns of T that belong to the ``drivers``."""
        at = self.layout
        step, each = np.zeros((at.size, at.drivers.stop)), np.eye(at.series)
        shared = np.repeat(np.eye(at.populations), at.sexes, axis=0)
        step[at.level, at.trend] = -np.kron(each, at.basis @ self.trend_loading)
        step[at.level, at.long_run] = -np.kron(shared, at.basis)
        step[at.trend, at.trend] = np.kron(each, np.diag(self.persistence))
        step[at.long_run, at.long_run] = np.eye(at.populations * at.width)
        for part, band in at.cohorts.items():
            step[band.course, band.course] = np.kron(each, self.course_steps[part])
            step[band.newest, band.course] = np.kron(each, self.course_steps[part][:1])
        return np.ascontiguousarray(step[:, at.drivers])

    def _parts(self) -> dict[str, Covariances]:
        at = self.layout
        smooth = np.kron(np.eye(at.series), at.basis)
        lasting, passing = (
            smooth @ self.coefficient_covariance(x) @ smooth.T for x in (LASTING, PASSING)
        )
        # The sexes share it, so that they cannot drift apart for ever.
        one_sex = (
            np.arange(at.series * at.width).reshape(at.populations, at.sexes, -1)[:, 0].ravel()
        )
        long_run = self.coefficient_covariance(LONG_RUN)[np.ix_(one_sex, one_sex)]
        return {
            LEVEL: Covariances(start=self._placed(at.level, self._level())),
            LONG_RUN: Covariances(start=self._placed(at.long_run, long_run)),
            LASTING: Covariances(noise=self._placed(at.level, lasting)),
            TREND: Covariances(*(self._placed(at.trend, x) for x in self._trend())),
            PASSING: Covariances(cell_noise=passing, earlier_noise=passing),
            **{part: self._cohort(part) for part in at.cohorts},
            OVERDISPERSION: Covariances(
                cell_noise=np.diag(np.tile(self.overdispersion, at.series) ** 2)
            ),
        }

    def _trend(self) -> tuple[Floats, Floats]:
        """The covariance of the trend's states in the long run, and that of one year's shocks."""
        at, size = self.layout, self.calibration[TREND]["slow_sd"] * self.scales[TREND]
        quick = self.coefficient_covariance(TREND).reshape(at.series, at.width, at.series, -1)
        steady = np.pad(quick, [(0, 0), (0, 1)] * 2)
        steady[:, -1, :, -1] = size**2 * self._links(TREND, "slow_sexes")
        flat, kept = (
            steady.reshape(at.series * (at.width + 1), -1),
            np.tile(self.persistence, at.series),
        )
        return flat, flat * (1 - np.outer(kept, kept))

    def _level(self) -> Floats:
        """Each series has a line and an infant rate of its own, with a smooth and a rough rest."""
        given, ages = self.calibration[LEVEL], self.layout.ages
        free = np.array([np.ones(len(ages)), (ages - 60) / 60, ages == 0])
        rough = np.exp(by_age(np.log(given["rough_sd"]), ages))
        rest = given["sd"] ** 2 * near_in_age(ages, given["length"])
        rest += np.outer(rough, rough) * near_in_age(ages, given["rough_length"])
        rest += np.diag(np.exp(2 * by_age(np.log(given["single_sd"]), ages)))
        own = np.kron(np.eye(self.layout.series), free.T @ free)
        return own + np.kron(self._links(LEVEL, "sexes"), rest)

    def _cohort(self, part: str) -> Covariances:
        at, band, shocks = self.layout, self.layout.cohorts[part], self.cohort_covariance(part)
        # One series' course, slope and cohorts, as sums of the shocks of each earlier birth year.
        response = np.zeros((_RUN_IN + len(band.places), 2 + len(band.places), 3))
        response[0, :2, :2], response[0, 2] = np.eye(2), [1, 0, 1]
        for lag in range(1, len(response)):
            response[lag, :2] = self.course_steps[part] @ response[lag - 1, :2]
            response[lag, 2], response[lag, 3:] = response[lag, 0], response[lag - 1, 2:-1]
        places: Any = np.arange(at.size)
        rows: Any = np.hstack(
            [at.by_series(places[band.course]), at.by_series(places[band.effects])]
        ).ravel()
        by_series = shocks.reshape(at.series, 3, at.series, 3)
        matrices = []
        for lags in (response, response[:1]):
            flat = lags.reshape(len(lags), -1)
            products = (flat.T @ flat).reshape(2 * lags.shape[1:])
            covariance = np.einsum("iajb,satb->sitj", products, by_series, optimize=True)
            matrices.append(np.zeros((at.size, at.size)))
            matrices[-1][np.ix_(rows, rows)] = covariance.reshape(len(rows), -1)
        return Covariances(*matrices)

    def _links(self, part: str, key: str) -> Floats:
        """The covariance between series of something with variance one in the population."""
        at, given = self.layout, self.calibration[part]
        link = given.get(key, 1.0)
        sexes = link + (1 - link) * np.eye(at.sexes)
        if at.populations == 1:
            return sexes
        link, size = self.calibration["group"][part], self.calibration["group"]["sd"]
        return np.kron([[1, link * size], [link * size, size**2]], sexes)

    def _placed(self, rows: slice, covariance: Floats) -> Floats:
        whole = np.zeros((self.layout.size,) * 2)
        whole[rows, rows] = covariance
        return whole


def by_age(values: ArrayLike, ages: Floats | Ints, given_at: Sequence[int] = SIZE_AGES) -> Floats:
    """A smooth curve through ``values``, which is level beyond the first and the last."""
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(given_at, values)(np.clip(ages, given_at[0], given_at[-1]))


def near_in_age(ages: Floats | Ints, length: float) -> Floats:
    """A squared-exponential correlation. A year of age counts for more in early childhood."""
    stretched = ages + 8 * np.log1p(ages)
    return np.exp(-0.5 * ((stretched[:, None] - stretched) / length) ** 2)


def _usual_level(ages: Ints) -> Floats:
    """A rough life table for the level to start from. The data soon overrule it."""
    return np.log(
        0.02 * np.exp(-2.5 * ages) + 0.0005 + np.minimum(4e-5 * np.exp(0.097 * ages), 0.7)
    )
