"""How well a fit's assumptions hold: its residuals, its dispersion and its indexes' shocks."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hmd_loaders.base import (
    Figure,
    Floats,
    Ints,
    ShownAsTable,
    check_option,
    labelled,
    pd,
    spans,
    with_notices,
)

from ..fitting.links import LINKS
from ..models.model import Fit
from ..projection.projection import Projection, outlook_of
from ..projection.shock_years import robust_outliers
from .series_tests import autocorrelations, ljung_box_p, shapiro_wilk_p, skewness_and_kurtosis

_FEWEST_SHOCKS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(ShownAsTable):
    """Checks of a fit, and of the dynamics of a projection of it. ``diagnose`` makes one.

    Overdispersion changes no estimate of an unsmoothed age-period-cohort model, but it makes the
    Poisson bootstraps' intervals too narrow.

    Attributes:
        fit: The fit that is checked.
    """

    fit: Fit
    _projection: Projection | None

    def residuals(self, by: Literal["age", "year", "cohort"] | None = None) -> "pd.DataFrame":
        """The deviance residuals of the cells that have weight.

        Under the model their means are near 0, and their standard deviations near 1.

        Args:
            by: "age", "year" or "cohort" to summarise them along that axis, or None for each cell.

        Returns:
            A row a cell, with the columns ``sex``, ``age``, ``year``, ``cohort`` and ``residual``.
            With ``by``, their ``count``, ``mean`` and ``std``, indexed by sex and that axis.
        """
        data, grid = self.fit.data, residual_grid(self.fit)
        sex, age, year = np.nonzero(~np.isnan(grid))
        labels = {"sex": np.array(data.sexes)[sex], "age": data.ages[age], "year": data.years[year]}
        frame = pd.DataFrame(labels).assign(
            cohort=labels["year"] - labels["age"], residual=grid[sex, age, year]
        )
        check_option("by", by or "age", ("age", "year", "cohort"))
        if by:
            frame = frame.groupby(["sex", by])["residual"].agg(["count", "mean", "std"])
        return labelled(frame, data.synthetic)

    def to_frame(self) -> "pd.DataFrame":
        """``Fit.summary`` with ``dispersion_p``, the p-value of a χ² test of no overdispersion."""
        from scipy.special import chdtrc

        frame = self.fit.summary()
        freedom = frame["n_observations"] - np.array(self.fit.effective_dimension)
        dispersion = frame["dispersion"].astype(float)
        return frame.assign(dispersion_p=chdtrc(freedom, dispersion * freedom))

    def shock_tests(self) -> list[dict[str, Any]]:
        """For each index and sex, tests that its shocks are normal and independent.

        A row has the shocks' ``count``, ``skewness`` and ``excess_kurtosis``, the Shapiro-Wilk
        test's ``shapiro_p``, the ``autocorrelation`` at lag 1, and the Ljung-Box test's
        ``ljung_box_p``. ``outliers`` names the years that lie over 3.5 robust standard deviations
        from the median. With fewer than eight shocks the tests are None. Only an index that follows
        a ``Dynamics`` has a row, so ``StateSpace`` and ``PSpline`` have none.
        """
        rows = []
        for system in outlook_of(self._projection or Projection(self.fit)).forecaster.systems:
            estimate = system.estimate
            for series, shocks in zip(system.series, estimate.residuals[0].T, strict=True):
                known = ~np.isnan(shocks)
                tests = _tests(shocks[known], estimate.times[known], len(series.process.labels))
                rows.append({"index": series.name, "sex": series.sex} | tests)
        return rows

    def shocks(self) -> "pd.DataFrame":
        """``shock_tests`` as a table. A small p-value speaks against the dynamics."""
        frame = pd.DataFrame(self.shock_tests() or {"index": [], "sex": []}).set_index(
            ["index", "sex"]
        )
        return labelled(frame, self.fit.data.synthetic)

    def plot(self) -> Figure:
        """The residuals as a heat map, and their means by age, year and cohort."""
        from ..plots.residuals import plot_residuals

        return plot_residuals(self)

    def __repr__(self) -> str:
        fit = self.to_frame()[["deviance", "aic", "bic", "dispersion", "dispersion_p"]]
        text = "\n".join(frame.round(3).to_string() for frame in (fit, self.shocks()))
        return with_notices(
            f"Diagnostics of {self.fit.model.name}\n{text}", self.fit.data.synthetic
        )


def residual_grid(fit: Fit) -> Floats:
    """Deviance residuals (sex, age, year), and NaN in a cell without weight."""
    link = LINKS[fit.predictor.link]
    counted = fit.cell_weights > 0
    deaths = fit.data.deaths[counted]
    at_risk = link.at_risk(deaths, fit.data.exposures[counted])
    residuals = np.full(counted.shape, np.nan)
    residuals[counted] = link.residuals(deaths, at_risk, fit.expected_deaths[counted])
    return residuals * np.sqrt(fit.cell_weights)


def diagnose(subject: Fit | Projection) -> Diagnostics:
    """Check a fit's residuals and dispersion, and the shocks of its indexes.

    Args:
        subject: A projection, or a fit, whose shocks are then those of the default dynamics.

    Returns:
        The checks, as tables and charts.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter, diagnose
        >>> checks = diagnose(LeeCarter().fit(synthetic_data()))
        >>> checks.to_frame()["dispersion"].round(2).to_dict()
        {'male': 1.01, 'female': 1.0}
        >>> checks.shocks()[["shapiro_p", "ljung_box_p"]].round(2)
                      shapiro_p  ljung_box_p
        index sex
        kappa male         0.39         0.85
              female       0.17         0.10
    """
    if isinstance(subject, Projection):
        return Diagnostics(subject.fit, subject)
    return Diagnostics(subject, None)


def _tests(shocks: Floats, times: Ints, coefficients: int) -> dict[str, Any]:
    row: dict[str, Any] = {"count": len(shocks)}
    keys = ("skewness", "excess_kurtosis", "shapiro_p", "autocorrelation", "ljung_box_p")
    if len(shocks) < _FEWEST_SHOCKS or not np.ptp(shocks):
        return row | dict.fromkeys(keys) | {"outliers": ""}
    # The drift takes no degree of freedom from the test; each AR or MA coefficient takes one.
    fitted = max(coefficients - 1, 0)
    lags = max(min(10, len(shocks) // 5), fitted + 1)
    values = (
        *skewness_and_kurtosis(shocks),
        shapiro_wilk_p(shocks),
        autocorrelations(shocks, 1)[0],
        ljung_box_p(shocks, lags, fitted),
    )
    row |= dict(zip(keys, map(float, values), strict=True))
    return row | {"outliers": spans(times[robust_outliers(shocks)])}
