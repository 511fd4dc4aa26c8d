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
    """A model's own force of mortality in ``size`` scenarios, from its last fitted year on.

    It has the fitted ages alone. The projection adds the closing and any excess.
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of scenarios."""

    @abstractmethod
    def force(self, sex: int, years: range, ages: slice) -> Floats:
        """A new array (year, age, scenario). ``sex`` and ``ages`` are places in the fit's data."""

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
    """What a fit knows at the end of its data. A ``Fit`` with ``states`` is projected by them."""

    @abstractmethod
    def future(self, last_year: int, random: Randomness | None) -> ModelRates:
        """Rates up to ``last_year``: central, or with ``random`` simulated."""

    @abstractmethod
    def updater(
        self, year: int, exposures: Floats, group_exposures: Floats | None, last_year: int
    ) -> Update:
        """The update for deaths in ``year`` on these exposures (sex, age), up to ``last_year``.

        It is made once, and then called for each block, from several threads.
        """

    @abstractmethod
    def estimates(self) -> list[dict[str, Any]]:
        """Rows as those of ``Projection.estimates``: an index, a sex, a process and figures."""

    @property
    def last_year(self) -> int | None:
        """The year that the states are of, if they have learnt from years after the fit's own."""
        return None

    def caught_up(self, year: int, one_off: bool) -> "HiddenStates | None":
        """The states of ``year``, had the shock years shown the trend that is expected of them.

        The one-year VaR starts from these. With ``one_off``, doubt about an excess's future stays.
        None leaves the catching-up on those years within the VaR.
        """
        return None

    def catching_up(self, year: int, last_year: int, random: Randomness) -> ModelRates | None:
        """The best estimates that could follow once the shock years' trend is known.

        None has them found from simulated deaths in ``year``, by the ``updater``.
        """
        return None

    def excess(self) -> Excess | None:
        """The shock years' excess, if it is one of the hidden parts."""
        return None

    def with_fading(self, half_life: float | None, lasting_share: float) -> "HiddenStates":
        """With this future for their ``excess``."""
        return self

    def parts(self) -> "pd.DataFrame | None":
        """The hidden parts, which ``Fit.plot`` then shows in place of the parameters.

        The columns are sex, part, age (or none), by (age, year or cohort), at, value and
        standard_error.
        """
        return None

    def variance_shares(self, gradient: Mapping[str, Floats]) -> dict[str, float]:
        """Each part's share of the variance of a figure that is linear in the normals.

        ``gradient`` is by the names given to ``Randomness.normals``, and has "deaths" and any
        "group deaths" for the new year's Poisson counts.
        """
        return {}

    def record(self) -> dict[str, Any]:
        """Plain values for a saved fit, which ``Model.restore`` gets back."""
        return {}
