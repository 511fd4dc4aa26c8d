"""Past surrender rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import InputError, check_choice, finite
from hmd_loaders.tables import Source
from hmd_loaders.tables.frames import TableSource, open_table

from .surrender import SURRENDER_MODELS, SurrenderModel
from .tables import COLUMN_ALIASES, LAST_YEAR, RATE_COLUMNS, one_column, remain_rates, yearly_order
from .volatility import ALL_AGES, FEWEST_YEARS, Estimator, Shocks, VolatilityEstimate


@dataclass(frozen=True, eq=False)
class SurrenderHistory:
    """Past surrender rates, from which the volatility of a ``SurrenderRisk`` is estimated.

    Args:
        surrender_rates: The share of contracts surrendered in each of at least four consecutive
            years, oldest first, such as 0.04 for 4%.
        sources: The record of the table behind the rates, which ``read`` fills in.
        notes: The warnings from reading that table.
    """

    surrender_rates: ArrayLike
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        rates = finite("surrender_rates", self.surrender_rates, 1)
        place = self.sources[0].place if self.sources else "The history"
        if len(bad := rates[(rates < 0) | (rates >= 1)]):
            raise InputError(
                f"{place} has a surrender rate of {bad[0]:g}. Use shares from 0 up to 1, such as "
                "0.04 for 4%."
            )
        if len(rates) < FEWEST_YEARS:
            raise InputError(
                f"{place} is too short: it has {len(rates)} years, and an estimate needs at least "
                f"{FEWEST_YEARS}. Add years, or give the volatility."
            )
        object.__setattr__(self, "surrender_rates", rates)

    @classmethod
    def read(cls, source: TableSource, **options: Any) -> "SurrenderHistory":
        """Read the rates of consecutive years from a table.

        Args:
            source: A file or a frame with the columns ``year`` and either ``surrender_rate`` or
                ``remain_rate``. The rows may be in any order, but no year may be missing.
            **options: How to read the table, such as ``sheet``, ``decimal`` and ``encoding``. The
                keys are in ``docs/reference/input-files.md``.

        Returns:
            The history, in order of year.
        """
        table = open_table(source, ["year", RATE_COLUMNS], COLUMN_ALIASES, options)
        years = table.whole_numbers("year", 0, LAST_YEAR)
        rates = remain_rates(table, one_column(table, RATE_COLUMNS) or "")
        return cls(1 - rates[yearly_order(table, years)], (table.source,), table.warnings)

    def estimate(
        self, model: SurrenderModel = "sticky", estimator: Estimator = "maximum-likelihood"
    ) -> VolatilityEstimate:
        """Estimate the volatility of the remain rate r, as in Carlehed (2023), §5.1.

        Args:
            model: For ``"lognormal"`` the shocks are the values of ln r, around a mean of their
                own. For ``"sticky"`` they are its yearly changes. ``"sticky-continuous"`` also
                allows for each observed rate being an average over its year.
            estimator: ``"maximum-likelihood"`` or ``"sample-deviation"``. ``VolatilityEstimate``
                has their formulas.

        Returns:
            The volatility, with tests of the model's fit.
        """
        check_choice("model", model, SURRENDER_MODELS)
        rates, notes = np.asarray(self.surrender_rates), self.notes
        levels = np.log1p(-rates)
        if model == "lognormal":
            shocks = Shocks(levels, free_mean=True, other=np.diff(levels))
        else:
            shocks = Shocks(np.diff(levels), averaged=model == "sticky-continuous", other=levels)
        if rates.mean() > 0.5:
            notes += (
                f"The past surrender rates are {rates.mean():.3g} on average. Check that they are "
                "not remain rates or percentages.",
            )
        bands = {ALL_AGES: shocks}
        return VolatilityEstimate("surrender", model, estimator, bands, self.sources, notes)
