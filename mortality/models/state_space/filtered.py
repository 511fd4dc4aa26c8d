"""What a state-space fit knows at the end of its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Bools, Floats, Ints, pd
from mortality.dynamics.process import Randomness
from mortality.runtime.workers import one_blas_thread
from mortality.tables.excess import Excess

from ..refit import ConvergenceError
from ..states import HiddenStates, ModelRates, Update
from .cells import as_cells, counts_of
from .excess import EXCESS, Fading, SystemWithExcess
from .kalman import Kalman, predicted, root
from .layout import LEVEL, LONG_RUN, TREND, YOUNG_COHORT
from .ordering import RateOrder
from .paths import StatePaths
from .posterior import Posterior, estimate, gaussian_posterior
from .smoothed import parts_frame
from .system import MortalitySystem
from .update import NextYear

_START = "states"
_DEATHS = "chance in the year's deaths"
_REPORTED_AGE = 75
# A difference of two covariances is right to this share of the larger.
_ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class FilteredStates(HiddenStates):
    """The states of the ``data``'s last year, or ``years_on``, have this mean and covariance.

    ``observed`` and ``weights`` (year, cell) are the Gaussian stand-in for the deaths, and
    ``errors`` the standard errors of the scales' logarithms. ``past_excess`` (year, state) is any
    excess of each year, in the light of all the data.
    """

    data: MortalityData
    system: MortalitySystem
    mean: Floats
    covariance: Floats
    observed: Floats
    weights: Floats
    errors: Mapping[str, float]
    past_excess: Floats
    order: RateOrder
    years_on: int = 0
    _revisions: dict[int, tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, found: Posterior, data: MortalityData, errors: Mapping[str, float]) -> Self:
        end, stand_in = (found.states[-1], found.kalman.covariance), (found.observed, found.weights)
        excess = found.states[:, found.system.layout.excess]
        order = _order(found.system, found.states[-1], int(data.years[-1]), data)
        return cls(data, found.system, *end, *stand_in, errors, excess, order)

    @property
    def last_year(self) -> int:
        return int(self.data.years[-1]) + self.years_on

    @property
    def _orders_closing(self) -> bool:
        return YOUNG_COHORT in self.system.calibration

    @cached_property
    def _root(self) -> Floats:
        return root(self.covariance)

    def future(self, last_year: int, random: Randomness | None) -> ModelRates:
        states = self.mean[:, None]
        if random and random.coefficients:
            states = states + self._root @ random.normals(_START, len(states))
        elif random:
            states = np.repeat(states, random.block.size, axis=1)
        return StatePaths(self.system, states, self.last_year, self.order, random)

    def caught_up(self, year: int, one_off: bool) -> "FilteredStates":
        """The filter's covariance depends on the weights alone, so the deaths need not be known."""
        system, count = self.system, year - self.last_year
        known = system.known(one_off) if isinstance(system, SystemWithExcess) else system
        weights = np.vstack([self.weights, np.tile(self.weights[-1], (count, 1))])
        with one_blas_thread():
            covariance = Kalman(known, weights, np.arange(0)).covariance
        mean = self._carried(count)[0]
        return replace(self, mean=mean, covariance=known.faded(covariance), years_on=count)

    def catching_up(self, year: int, last_year: int, random: Randomness) -> ModelRates:
        """The estimate moves with the covariance that knowing those years would take away."""
        with one_blas_thread():
            if year not in self._revisions:
                mean, whole = self._carried(year - self.last_year)
                taken = whole - self.caught_up(year, True).covariance
                self._revisions[year] = mean, root(taken + np.diag(_ROUNDING * np.diag(whole)))
        mean, spread = self._revisions[year]
        normals = random.normals(_START, len(mean)) * random.coefficients
        return StatePaths(self.system, mean[:, None] + spread @ normals, year, self.order)

    def _carried(self, years: int) -> tuple[Floats, Floats]:
        """The mean and the covariance after so many years without data."""
        mean, covariance = self.mean, self.covariance
        for _ in range(years):
            mean, covariance = self.system.forward(mean), predicted(self.system, covariance)
        return mean, covariance

    def excess(self) -> Excess | None:
        if not isinstance(system := self.system, SystemWithExcess):
            return None
        at, data = system.layout, self.data
        past = self.past_excess[system.episode.places[0] :]
        lasting = at.by_series(self.mean[at.lasting])[: at.sexes] @ at.basis.T
        return Excess(
            np.exp(at.basis @ at.by_series(past.T)[: at.sexes]).swapaxes(1, 2),
            data.sexes,
            data.years[-1] + 1 - np.arange(len(past), 0, -1),
            data.ages,
            origin="hidden part",
            half_life=system.future.half_life,
            lasting_share=system.future.lasting_share,
            synthetic=data.synthetic,
            _carries_deficit=bool(system.lasts.all()),
            _lasting=np.exp(lasting),
        )

    def with_fading(self, half_life: float | None, lasting_share: float) -> "FilteredStates":
        system, fading = self.system, Fading(half_life, lasting_share)
        if not (isinstance(system, SystemWithExcess) and self._has_aftermath):
            return self._with_later_fading(*fading)
        if fading == system.past:
            return self
        kind = partial(SystemWithExcess, episode=system.episode, past=fading)
        with one_blas_thread():
            counts = counts_of(self.data)
            found = estimate(system.layout, system.calibration, counts, system.scales, kind)
        if not found.converged:
            raise ConvergenceError(
                "The states do not settle under this assumption about the excess. Leave out "
                "excess_half_life and excess_lasting_share, or check the years after the shock."
            )
        return self.of(found.posterior, self.data, self.errors)

    @property
    def _has_aftermath(self) -> bool:
        """Whether the filter has seen an ordinary year since the first shock year."""
        places = self.system.episode.places if isinstance(self.system, SystemWithExcess) else ()
        return bool(places) and len(places) < len(self.weights) - places[0]

    def _with_later_fading(self, half_life: float | None, lasting_share: float) -> "FilteredStates":
        if not isinstance(self.system, SystemWithExcess):
            return self
        system, mean = self.system.with_future(Fading(half_life, lasting_share)), self.mean.copy()
        mean[system.layout.lasting] = lasting_share * system.lasts * mean[system.layout.excess]
        covariance = system.faded(self.covariance)
        order = _order(system, mean, self.last_year, self.data)
        return replace(self, system=system, mean=mean, covariance=covariance, order=order)

    def updater(
        self, year: int, exposures: Floats, group_exposures: Floats | None, last_year: int
    ) -> Update:
        changes = self.order.changes(range(year, year + 1))[:, 0]
        cells = as_cells(exposures * np.exp(changes), group_exposures)
        step = NextYear(self.system, self.mean, self.covariance, year - self.last_year, cells)

        def update(deaths: Floats, group_deaths: Floats | None) -> tuple[ModelRates, Bools]:
            states, converged = step(as_cells(deaths, group_deaths).T)
            return StatePaths(self.system, states, year, self.order), converged

        return update

    def estimates(self) -> list[dict[str, Any]]:
        """The improvement and each part's size, at age 75 or the nearest that is fitted."""
        system, at, rows = self.system, self.system.layout, []
        place = int(np.abs(at.ages - _REPORTED_AGE).argmin())
        both = " and ".join(self.data.sexes)

        def improvement(
            part: str, sex: str, process: str, first: int, weights: Floats
        ) -> dict[str, Any]:
            own = slice(first, first + len(weights))
            error = float(np.sqrt(weights @ self.covariance[own, own] @ weights))
            name = f"improvement at {at.ages[place]}"
            found = {name: float(weights @ self.mean[own]), f"{name}_standard_error": error}
            return {"index": part, "sex": sex, "process": process} | found

        rows.append(improvement(LONG_RUN, both, "constant", at.long_run.start, at.basis[place]))
        trend = at.basis[place] @ system.trend_loading
        for i, sex in enumerate(self.data.sexes):
            rows.append(
                improvement(TREND, sex, "reverting", at.trend.start + i * len(trend), trend)
            )
        for part in at.estimated:
            scale, name = system.scales[part], f"shock_sd at {at.ages[place]}"
            size, error = system.shock_size(part, place), self.errors[part]
            rows.append(
                {"index": part, "sex": both, "process": "normal shocks"}
                | {name: size, f"{name}_standard_error": size * error}
                | {"scale": scale, "scale_standard_error": scale * error}
            )
        return rows

    def variance_shares(self, gradient: Mapping[str, Floats]) -> dict[str, float]:
        """Each part's covariance with the figure, over the figure's variance.

        The errors of today's states are correlated, so a part's share can be negative.
        """
        at = self.system.layout
        shares = dict.fromkeys(at.parts, 0.0)
        owners: dict[str, slice | Ints] = {LEVEL: at.level, TREND: at.trend, LONG_RUN: at.long_run}
        owners |= {part: np.r_[band.course, band.effects] for part, band in at.cohorts.items()}
        if isinstance(self.system, SystemWithExcess):
            owners[EXCESS], shares[EXCESS] = slice(at.excess.start, at.size), 0.0
        for name, slopes in gradient.items():
            if name == _START:
                terms = np.linalg.solve(self._root.T, slopes) * (self._root @ slopes)
                for part, rows in owners.items():
                    shares[part] += float(terms[rows].sum())
            else:
                part = name.partition(":")[0] if ":" in name else _DEATHS
                shares[part] = shares.get(part, 0.0) + float(np.vdot(slopes, slopes))
        return {part: share / sum(shares.values()) for part, share in shares.items()}

    def parts(self) -> "pd.DataFrame":
        return self._frame.copy()

    @cached_property
    def _frame(self) -> "pd.DataFrame":
        return parts_frame(gaussian_posterior(self.system, self.observed, self.weights), self.data)

    def record(self) -> dict[str, Any]:
        """The calibration is kept, so that a fit opens unchanged after it has been renewed."""
        return {
            "calibration": self.system.calibration,
            "scales": {part: self.system.scales[part] for part in self.system.layout.estimated},
            "errors": self.errors,
            "weights": self.weights.tolist(),
        } | (
            {"excess": x.episode.record()} if isinstance(x := self.system, SystemWithExcess) else {}
        )


def _order(system: MortalitySystem, mean: Floats, year: int, data: MortalityData) -> RateOrder:
    """That of the best estimate from the ``mean`` states of ``year``."""
    return RateOrder(StatePaths(system, mean[:, None], year), data)
