"""The one-year VaR of the aged book at every future date, from one set of scenarios.

A year's news changes log μ by r(age, k), k years later. With today's volatility and length of
history the news of any later year has the same distribution. At time t it meets the expected
in-force book, whose value moves by Σ slope(age, t + k) r(age, k) / P(t), to first order. A whole
path in place of a year's news gives the terminal VaR at every date.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import Floats
from hmd_loaders.populations.data import SEXES
from mortality import Block
from mortality.runtime.blocks import Outcomes
from mortality.runtime.sampling import Strata, find_strata
from mortality.runtime.workers import StartProgress, one_blas_thread
from mortality.tables.rates import along_cohorts
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.basis.basis import scenarios_of
from ..inputs.basis.scenarios import Horizon, Scenarios
from ..simulation.run import SimulatedRun, run_scenarios
from ..simulation.sample import Sample
from ..valuation.aged_lives import AgedLives
from ..valuation.valuation import Valuation
from .aged_estimate import AgedEstimate
from .loss_task import IDIOSYNCRATIC
from .value_at_risk import TERMINAL, ValueAtRisk

# The run has this share of the VaR's scenarios, but at least so many beyond the quantile, and in
# all at least and at most these many.
_SHARE, _FEWEST_IN_TAIL, _FEWEST, _MOST = 0.2, 5, 1000, 5000


@dataclass(frozen=True, eq=False)
class _AgedBookTask:
    """``slopes`` are by sex: the youngest age, and the slopes (year, fund, attained age).

    The rows are each fund's losses by time. With ``lives`` their chance losses follow.
    """

    scenarios: Scenarios
    slopes: Mapping[str, tuple[int, Floats]]
    central: Mapping[str, list[Floats]]
    discount: Floats
    funds: int
    lives: AgedLives | None
    estimate: AgedEstimate | None

    def __call__(self, block: Block) -> Outcomes:
        rates, converged, retried = self.scenarios.of_standard(block)
        rates, date = self.scenarios.experienced(rates), self.scenarios.standard.date
        losses = np.zeros((len(self.discount), self.funds, block.size))
        if self.estimate:
            losses += self.estimate.losses(block)
        for sex, (youngest, slopes) in self.slopes.items():
            central = self.central[sex]
            years = along_cohorts(rates, sex, youngest, date, range(len(central)))
            for k, (force, before) in enumerate(zip(years, central, strict=True)):
                with np.errstate(divide="ignore", invalid="ignore"):
                    change = np.log(np.divide(force, before, out=force), out=force)
                # A rate of zero, or a table's last, is the same in every scenario.
                change[~((before[:, 0] > 0) & (before[:, 0] < np.inf))] = 0
                later = slopes[k : k + len(losses), :, youngest + k :]
                found = later.reshape(-1, len(change)) @ change
                found = found.reshape(*later.shape[:2], -1)
                if k == 0:
                    # Each future date is as far into its year as the valuation date is.
                    found[1:] *= 1 - date.elapsed
                losses[: len(later)] += found
        rows: list[Floats] = [losses.swapaxes(0, 1)[:, None]]
        if self.lives:
            rows.append(self.lives.losses(block))
        values = np.concatenate(rows, axis=1) / self.discount[:, None]
        return Outcomes(values.reshape(-1, block.size), converged, retried)

    def overall(self, result: Outcomes) -> Floats:
        """All times' trend losses together, each with the sign that longer lives give it."""
        yearly = sum(slopes.sum(axis=(1, 2)) for _, slopes in self.slopes.values())
        signs = -np.sign(np.cumsum(np.flip(yearly)))[::-1][: len(self.discount)]
        losses = result.values.reshape(self.funds, len(signs), -1).sum(axis=0)
        return np.where(result.converged, (signs * self.discount) @ losses, np.nan)


@dataclass(frozen=True, eq=False)
class FutureVars:
    """``run`` has rows by fund, by the trend and each of the aged ``books``, and by time."""

    confidence: float
    funds: tuple[str, ...]
    run: SimulatedRun
    strata: Strata | None
    years: int
    books: int

    def samples(self, fund: str | None) -> Iterator[list[Sample]]:
        """For each time: the losses of each aged book, or of the expected one."""
        funds, usable = self.funds, self.run.usable
        chosen = np.arange(len(funds)) if fund is None else np.array([funds.index(fund)])
        numbers = self.strata.numbers(slice(len(usable)))[usable] if self.strata else None

        def losses(part: int, time: int) -> Floats:
            return self.run.store.summed((chosen * (1 + self.books) + part) * self.years + time)

        for time in range(self.years):
            trend = losses(0, time)
            books: list[Floats] = [trend + losses(1 + i, time) for i in range(self.books)]
            yield [Sample(book[usable], numbers) for book in books or [trend]]

    def run_off(self, fund: str | None, costs: Floats) -> tuple[Floats, float]:
        """SCR(t) less its bias, and the standard error of Σ ``costs`` × SCR(t) from t = 1."""
        scr, influence = np.zeros(self.years), np.zeros(self.run.usable.sum())
        for time, books in enumerate(self.samples(fund)):
            for sample in books:
                found, own = sample.unbiased_quantile(self.confidence)
                scr[time] += max(found, 0) / len(books)
                influence += own * costs[time] * (found > 0 and time > 0) / len(books)
        return scr, sample.error_of(influence)


def future_vars(
    var: ValueAtRisk, valuation: Valuation, workers: int | None, progress: StartProgress | None
) -> FutureVars:
    """For the cash flows and the curve of ``valuation``, with the settings of today's ``var``."""
    basis, date, years = valuation.basis, valuation.date, valuation.years
    horizon: Horizon = "terminal" if var.method == TERMINAL else "later year"
    slopes, central = {}, {}
    with one_blas_thread():
        for code, (youngest, by_cohort) in valuation.slopes.items():
            steps, sex = range(min(len(by_cohort), OLDEST_AGE - youngest)), SEXES[code]
            slopes[sex] = youngest, by_cohort
            central[sex] = list(along_cohorts(basis.best_estimate(), sex, youngest, date, steps))
    lives = AgedLives(valuation, var.seed) if IDIOSYNCRATIC in var.views else None
    funds = len(valuation.book.funds)
    task = _AgedBookTask(
        scenarios_of(basis, horizon),
        slopes,
        central,
        valuation.discount_factors[:-1],
        funds,
        lives,
        AgedEstimate.of(valuation, horizon),
    )
    fewest = max(_FEWEST, round(_FEWEST_IN_TAIL / (1 - var.confidence)))
    count = min(var.scenarios, max(fewest, min(round(_SHARE * var.scenarios), _MOST)))
    strata = None
    if var.sampling == "stratified":
        # The members' own deaths take no normals, so the direction is the trend's.
        strata = find_strata(replace(task, lives=None), task.overall, count, var.seed, workers)
    report = progress and progress("Risk margin", count)
    run = run_scenarios(task, count, var.seed, workers, report, strata)
    return FutureVars(
        var.confidence, valuation.book.funds, run, strata, years, lives.books if lives else 0
    )
