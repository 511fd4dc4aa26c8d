"""One year's profit from the deaths of independent lives, and its SCR by each route."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsTable,
    check_confidence,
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

# The FFT's chances are good to 1e-8, which must be small beside the tail.
HIGHEST_CONFIDENCE = 0.99999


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
    """A policy year's profit from the deaths of independent lives, in money at the year's end.

    A book's ``local_gaap`` and ``idiosyncratic`` make one. The lives die at the best-estimate
    rates. The moments are closed forms. For a cohort without lapses they are::

        sd       = |D| C √(l q (1 − q) r₂)
        skewness = −sign(D) (1 − 2q) / √(l q (1 − q)) × r₃ / r₂^1.5

    Here l is the expected number of lives in force, q their chance of death, D the sum at risk for
    each unit insured, C the mean sum insured, and rₙ the mean of (sum / C)ⁿ. Lapses give a life one
    more outcome, and the moments stay exact. The cumulants of several cohorts add up.

    The quantiles need no simulation. They come from the fast Fourier transform (FFT):

    - Each life's outcomes are rounded to a lattice, and lives that round alike are treated
      together. By the inequality of Bennett (1962), the lattice covers the total but for a chance
      of 10⁻¹⁰ on each side.
    - Where one outcome has a chance of ¾ or more, the logarithm of a life's characteristic function
      is a power series. The terms of all such lives are added up on the lattice, and one FFT gives
      the logarithm for their total. Other lives are multiplied in, at the frequencies where the
      product can exceed 10⁻¹³.
    - The inverse FFT gives the chance of each point, and the lattice is shifted so that the rounded
      total has the true mean.

    The lattice has from about 2¹⁷ to 2²² points. It is made fine enough, if it can be, for
    ``error_bound`` to be about 0.5% of the quantile's distance from the mean, or from the median if
    that is further.

    Attributes:
        name: The profit, the year and any treaty, in words.
        groups: For each set of lives that are alike, their sums, and one's outcomes and chances.
        confidence: The level of ``scr``, such as 0.995.
        synthetic: Whether the mortality comes from synthetic data.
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
        """The expected profit."""
        return self._moments.mean

    @property
    def sd(self) -> float:
        """The profit's standard deviation."""
        return self._moments.sd

    @property
    def skewness(self) -> float:
        """The profit's skewness, which is taken as 0 where the profit is certain."""
        return self._moments.skewness

    @property
    def scr(self) -> float:
        """Minus the profit's quantile at 1 − ``confidence``. An expected profit lowers it."""
        return 0.0 - self._lattice.quantile(1 - self.confidence)

    @property
    def error_bound(self) -> float:
        """The furthest that the true SCR can lie from ``scr``. It is no standard error.

        The lives' rounding errors are independent, bounded and of known variance. So Bernstein's
        inequality gives an ε that their sum exceeds with a chance of at most δ. With Q the quantile
        function of the rounded total, and α = 1 − ``confidence``::

            Q(α − δ) − ε  ≤  the true quantile  ≤  Q(α + δ) + ε

        The bound is the tightest of these over several δ. It adds 10⁻⁸ to δ, for what the lattice
        leaves out and for floating point. It is zero where the expected number of deaths and exits
        is below α, because the quantile is then the outcome in which there are none.
        """
        return self._lattice.error_bound(1 - self.confidence)

    @property
    def unexpected_loss(self) -> float:
        """The SCR without credit for the expected profit, which is ``scr`` plus ``mean``."""
        return self.scr + self.mean

    @property
    def qis2(self) -> float:
        """The QIS2 approximation to the SCR, which is 2.58 standard deviations at 99.5%.

        The factor is the normal quantile at ``confidence``, to two decimals. It allows for neither
        the expected profit nor the skewness.
        """
        return qis2(self._moments, self.confidence)

    @property
    def skewness_corrected(self) -> float:
        """The SCR of a shifted lognormal with the same mean, standard deviation and skewness.

        It is a poor approximation for a handful of lives.
        """
        return skewness_corrected(self._moments, self.confidence)

    @property
    def warnings(self) -> tuple[str, ...]:
        """A message if ``error_bound`` is more than twice what the lattice aims for."""
        if self.error_bound <= 2 * error_aim(self._lattice, self._moments, 1 - self.confidence):
            return ()
        return (
            f"{self.name}: the SCR of {self.scr:,.6g} is known only to within "
            f"{self.error_bound:,.3g}. The quantile lies at a jump in the distribution, or is "
            "very small beside the largest possible loss.",
        )

    def quantile(self, level: float) -> float:
        """A quantile of the profit, from the lattice that was chosen for ``scr``.

        Args:
            level: A chance from 0.0000001 to 0.9999999. Low levels are the losses.

        Returns:
            The least amount that the profit stays at or below with that chance.
        """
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
        """Simulate the same profit with every life as a trial of its own, to check ``scr``.

        It takes time in proportion to the number of deaths and exits that it draws.

        Args:
            scenarios: How many times to draw the whole book, at least 10.
            seed: Fixes the random numbers. The same seed gives the same figures with any
                ``workers``.
            workers: How many cores to use, or None for all.
            progress: Called with the number of scenarios in each block, as it finishes.

        Returns:
            The ``profits`` by scenario, with their ``scr``, which is the Harrell-Davis quantile of
            the loss, and its ``standard_error``.
        """
        run = run_scenarios(partial(drawn_profits, self.groups), scenarios, seed, workers, progress)
        return SimulatedProfit(run.store.summed([0]), self.confidence)

    def to_dict(self) -> dict[str, float]:
        """The moments, the SCR with its bound, the unexpected loss and both approximations."""
        keys = "mean sd skewness scr error_bound unexpected_loss qis2 skewness_corrected"
        return {key: getattr(self, key) for key in keys.split()}

    def to_frame(self, bins: int = 200) -> "pd.DataFrame":
        """The distribution as a histogram, without at most a chance of 1 in 10,000 at each end.

        Args:
            bins: The most rows to give. Each spans the same whole number of the lattice's points.

        Returns:
            A row for each bin. ``chance`` is that of a profit above ``lower`` and up to ``upper``,
            and ``cumulative`` is that of any profit up to ``upper``.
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


def closed_forms(name: str, moments: Moments, confidence: float) -> dict[str, float]:
    """A profit's moments and both approximations to its SCR, under ``name``."""
    figures = asdict(moments) | {"qis2": qis2(moments, confidence)}
    figures["skewness_corrected"] = skewness_corrected(moments, confidence)
    return {f"{name}_{key}": value for key, value in figures.items()}


def check_exact_confidence(confidence: float) -> None:
    check_confidence(confidence)
    if confidence > HIGHEST_CONFIDENCE:
        raise InputError(f"confidence is {confidence!r}. Use at most {HIGHEST_CONFIDENCE}.")


def check_year(year: int, last: int) -> None:
    check_whole("The policy year", year, 1)
    if year > last:
        raise InputError(
            f"Policy year {year} is past the term: the last one is {last}. Choose policy years "
            f"from 1 to {last}."
        )
