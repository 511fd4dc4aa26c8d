"""One year's profit from the deaths of independent lives, and its SCR by each route."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsTable,
    check_whole,
    labelled,
    pd,
    with_notices,
)
from mortality.runtime.workers import Progress, one_blas_thread

from ..simulation.run import run_scenarios
from ..simulation.sample import Moments, Sample
from .exact import Distribution, error_aim, exact_distribution
from .lives import IndependentLives, moments_of, qis2, skewness_corrected
from .sampling import drawn_profits


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedProfit:
    """A profit in each scenario. ``scr`` is the Harrell-Davis quantile of the loss.

    ``draws`` is set where the scenarios only pick among so many draws of the parameters, whose
    own sampling error then counts too.
    """

    profits: Floats
    confidence: float
    draws: int | None = None

    @cached_property
    def _figures(self) -> dict[str, float]:
        with one_blas_thread():
            losses = Sample(-self.profits)
            (scr, error), bias = losses.quantile(self.confidence), losses.bias(self.confidence)
        if self.draws:
            error *= (1 + len(self.profits) / self.draws) ** 0.5
        return asdict(Sample(self.profits).moments) | {
            "scr": scr + 0.0,
            "standard_error": error,
            "bias": bias,
        }

    @property
    def scr(self) -> float:
        return self._figures["scr"]

    @property
    def standard_error(self) -> float:
        """The sampling error of ``scr``."""
        return self._figures["standard_error"]

    def to_dict(self) -> dict[str, float]:
        """The profit's mean, sd and skewness, and the SCR with its standard error and bias."""
        return dict(self._figures)

    def __repr__(self) -> str:
        return (
            f"SCR {self.scr:,.6g} ± {self.standard_error:,.2g}, bias {self._figures['bias']:,.2g} "
            f"({len(self.profits):,} scenarios)"
        )


@dataclass(frozen=True, eq=False, repr=False)
class ProfitDistribution(ShownAsTable):
    """A policy year's profit at best-estimate mortality, in money at the end of that year.

    The moments are closed forms. ``scr`` is minus the profit's quantile at 1 − ``confidence``,
    found by FFT. The true figure lies within ``error_bound`` of it.
    """

    name: str
    groups: Sequence[IndependentLives]
    confidence: float
    synthetic: bool = False

    @cached_property
    def _moments(self) -> Moments:
        return moments_of(self.groups)

    @cached_property
    def _lattice(self) -> Distribution:
        with one_blas_thread():
            return exact_distribution(self.groups, 1 - self.confidence)

    @property
    def mean(self) -> float:
        return self._moments.mean

    @property
    def sd(self) -> float:
        return self._moments.sd

    @property
    def skewness(self) -> float:
        return self._moments.skewness

    @property
    def scr(self) -> float:
        return 0.0 - self._lattice.quantile(1 - self.confidence)

    @property
    def error_bound(self) -> float:
        return self._lattice.error_bound(1 - self.confidence)

    @property
    def unexpected_loss(self) -> float:
        """The SCR without credit for the expected profit."""
        return self.scr + self.mean

    @property
    def qis2(self) -> float:
        """2.58 standard deviations, at 99.5%."""
        return qis2(self._moments, self.confidence)

    @property
    def skewness_corrected(self) -> float:
        """The SCR of a shifted lognormal with the same three moments."""
        return skewness_corrected(self._moments, self.confidence)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.error_bound <= 2 * error_aim(self._lattice, self._moments, 1 - self.confidence):
            return ()
        return (
            f"{self.name}: the SCR of {self.scr:,.6g} is known only to within "
            f"{self.error_bound:,.3g}. The quantile lies at a jump in the distribution, or is "
            "very small beside the largest possible loss.",
        )

    def quantile(self, level: float) -> float:
        """The least amount that the profit stays at or below with chance ``level``."""
        if not 1e-7 <= level <= 1 - 1e-7:
            raise InputError(f"level is {level!r}. Use a share from 0.0000001 to 0.9999999.")
        return self._lattice.quantile(level)

    def simulate(
        self,
        scenarios: int = 10_000,
        *,
        seed: int = 1,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> SimulatedProfit:
        """The same profit by simulating every life, as a check."""
        run = run_scenarios(partial(drawn_profits, self.groups), scenarios, seed, workers, progress)
        return SimulatedProfit(run.store.summed([0]), self.confidence)

    def to_dict(self) -> dict[str, float]:
        keys = "mean sd skewness scr error_bound unexpected_loss qis2 skewness_corrected"
        return {key: getattr(self, key) for key in keys.split()}

    def to_frame(self, bins: int = 200) -> "pd.DataFrame":
        """The chance of a profit above ``lower`` and up to ``upper``, and of any up to ``upper``.

        The bins leave out at most a chance of 1 in 10,000 at each end.
        """
        check_whole("bins", bins, 1)
        lattice = self._lattice
        tail = min(1e-4, (1 - self.confidence) / 2)
        first, last = (lattice.rounded_quantile(level) for level in (tail, 1 - tail))
        cells = round((last - first) / lattice.step) + 1
        # Whole cells in each bin keep the lattice from showing as a ripple.
        width = -(-cells // bins)
        edges = first + lattice.step * (width * np.arange(-(-cells // width) + 1) - 0.5)
        up_to = lattice.chance_up_to(edges)
        columns = {"lower": edges[:-1], "upper": edges[1:], "chance": np.diff(up_to)}
        return labelled(pd.DataFrame(columns | {"cumulative": up_to[1:]}), self.synthetic)

    def __repr__(self) -> str:
        text = (
            f"{self.name}: mean {self.mean:,.2f}, sd {self.sd:,.2f}, skewness {self.skewness:.3f}"
            f"\nSCR at {self.confidence * 100:g}%: {self.scr:,.2f} within {self.error_bound:,.2f}"
        )
        return with_notices(text, self.synthetic, self.warnings)
