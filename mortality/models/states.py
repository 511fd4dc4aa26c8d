"""What a model provides that owns its forecast, as one with hidden states does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from hmd_loaders.base import Bools, Floats, Ints, pd

from ..closing.closing import Closing
from ..dynamics.process import Randomness
from ..tables.excess import Excess


class LogTerms(NamedTuple):
    """log μ in the form that the compiled ``survival`` takes.

    It is ``shared`` (year, age) + ``level`` (age, scenario) + Σ ``loadings`` (term, age, scenario)
    × ``indexes`` (term, time, scenario). Loadings may have one value for all scenarios. Any
    ``noise`` (year, age, scenario) is added, and has the oldest age first.
    """

    level: Floats
    loadings: Floats
    indexes: Floats
    by_cohort: Bools
    shared: Floats
    noise: Floats | None = None


class ModelRates(ABC):
    """A model's own force of mortality in a block of scenarios, from its last fitted year on.

    ``HiddenStates`` give their forecasts in this form. A subclass writes ``size`` and ``force``,
    and ``group`` if it has one. It has the fitted ages alone, and the projection adds the closing
    and any excess.
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of scenarios."""

    @abstractmethod
    def force(self, sex: int, years: range, ages: slice) -> Floats:
        """The force of mortality μ of one sex.

        Args:
            sex: The sex's position in the fit's ``data.sexes``.
            years: Consecutive calendar years, which may start with the last fitted one.
            ages: Positions in the fit's ``data.ages``, and not the ages themselves.

        Returns:
            An array with axes (year, age, scenario). It must be a new one, since the caller may
            overwrite it.
        """

    @property
    def group(self) -> "ModelRates | None":
        """The group's rates in the same scenarios, if the group's next deaths teach the model."""
        return None

    def _as_terms(self, sex: int, years: range, youngest: Ints) -> LogTerms | None:
        """``youngest`` is the place of the first age that each year needs."""
        return None

    def _older(self, sex: int, years: range, closing: Closing) -> Floats | None:
        """As ``force`` at the ages above the fitted ones, where those do not follow from these."""
        return None

    def _with_older(self, terms: LogTerms, sex: int, closing: Closing) -> LogTerms | None:
        """Its own ``terms`` up to age 120, where the closing extends the parameters."""
        return None

    @property
    def _beyond_closing(self) -> Mapping[int, str]:
        """As ``Rates.beyond_closing``, of those older ages."""
        return {}


# From a year's deaths (scenario, sex, age) and any group's, to the new central rates and whether
# each scenario's update converged.
Update = Callable[[Floats, Floats | None], tuple[ModelRates, Bools]]


class HiddenStates(ABC):
    """What a model that makes its own forecast knows at the end of its data.

    A ``Fit`` that has these as its ``states`` is projected by them, and its predictor then
    describes the past alone. A subclass writes ``future``, ``updater`` and ``estimates``. The rest
    is optional:

    - ``parts`` and ``variance_shares`` show the hidden parts, and their shares of a VaR.
    - ``caught_up`` and ``catching_up`` tell the news in shock years from that of one year.
    - ``excess``, ``with_fading`` and ``last_year`` are for states that learn from shock years.
    - ``record``, with ``Model.restore``, spares a saved fit from being fitted again when it is
      loaded.

    The projection still draws the new year's deaths, and applies the closing, any excess and the
    valuation date. It refuses the options that act on indexes, which are ``dynamics``,
    ``cohort_dynamics``, ``reversion_constant``, ``trend_start``, ``jump_off`` and ``bootstrap``.
    """

    @abstractmethod
    def future(self, last_year: int, random: Randomness | None) -> ModelRates:
        """Forecast the rates.

        Args:
            last_year: The last calendar year that is needed.
            random: None for the central forecast. Otherwise it gives the random numbers, and says
                whether the states are drawn and up to which year there are shocks.

        Returns:
            The rates at the fitted ages, in one scenario or in each of ``random.block``.
        """

    @abstractmethod
    def updater(
        self, year: int, exposures: Floats, group_exposures: Floats | None, last_year: int
    ) -> Update:
        """Prepare to learn from one more year of deaths, for the one-year VaR.

        Args:
            year: The calendar year of the new deaths.
            exposures: Its central exposures, with axes (sex, age).
            group_exposures: The group's, or None unless the data and the forecast have a group.
            last_year: The last calendar year that the new forecasts must reach.

        Returns:
            A function of the deaths (scenario, sex, age), and of the group's or None. That gives
            the new central ``ModelRates``, and whether each scenario's update converged. It is made
            once, and then called for each block, from several threads.
        """

    @abstractmethod
    def estimates(self) -> list[dict[str, Any]]:
        """The rows of ``Projection.estimates``, each with "index", "sex", "process" and figures."""

    @property
    def last_year(self) -> int | None:
        """The year that the states are of, if they have learnt from years after the fit's own."""
        return None

    @property
    def _orders_closing(self) -> bool:
        """Whether the closing is to keep men's rates above women's, as the states do."""
        return False

    def caught_up(self, year: int, one_off: bool) -> "HiddenStates | None":
        """The states as they would be, had the shock years shown the trend that is expected.

        An ordinary year's VaR starts from these, as in the risk margin's later years.

        Args:
            year: The data's last year, which the new states are to be of.
            one_off: Whether the doubt about an excess's future stays. It does for the coming year,
                and not for the years after that.

        Returns:
            States with the same best estimate. The default is None, which leaves the catching-up on
            those years in every later year's VaR too, with a warning.
        """
        return None

    def catching_up(self, year: int, last_year: int, random: Randomness) -> ModelRates | None:
        """Simulate the best estimates that could follow once the shock years' trend is known.

        Args:
            year: The data's last year.
            last_year: The last calendar year that is needed.
            random: The block's random numbers.

        Returns:
            One best estimate a scenario. The default is None, which has the ``updater`` find them
            from simulated deaths in ``year``.
        """
        return None

    def excess(self) -> Excess | None:
        """The shock years' excess, if it is one of the hidden parts."""
        return None

    def with_fading(self, half_life: float | None, lasting_share: float) -> "HiddenStates":
        """The same states, with the projection's assumption about the future of their ``excess``.

        It holds from the last shock year on, and so also in any ordinary years since.

        Args:
            half_life: The number of years in which the fading part halves. With None it is gone at
                once.
            lasting_share: The share of the excess, from 0 to 1, that stays for good.

        Returns:
            The changed states. By default they are these, unchanged.
        """
        return self

    def _with_later_fading(self, half_life: float | None, lasting_share: float) -> "HiddenStates":
        """The same, where the assumption starts only at the end of the data."""
        return self.with_fading(half_life, lasting_share)

    def parts(self) -> "pd.DataFrame | None":
        """The hidden parts, which ``Fit.plot`` then shows in place of the parameters.

        The columns are sex, part, age (or none), by (age, year or cohort), at, value and
        standard_error.
        """
        return None

    def variance_shares(self, gradient: Mapping[str, Floats]) -> dict[str, float]:
        """Split among the hidden parts the variance of a figure that is linear in the normals.

        Args:
            gradient: The figure's slope along each standard normal, by the names given to
                ``Randomness.normals``. It has "deaths", and any "group deaths", for the new year's
                Poisson counts.

        Returns:
            Each part's share of the variance, by the part's name. By default it is empty.
        """
        return {}

    def record(self) -> dict[str, Any]:
        """Plain values for a saved fit, which ``Model.restore`` gets back."""
        return {}
