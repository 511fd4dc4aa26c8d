"""How well a fit's assumptions hold: its residuals, its dispersion and its indexes' shocks."""

from dataclasses import dataclass
from functools import cached_property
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
from ..models.fit import Fit
from ..projection.projection import Projection
from ..projection.shock_years import robust_outliers
from .series_tests import autocorrelations, ljung_box_p, shapiro_wilk_p, skewness_and_kurtosis

_FEWEST_SHOCKS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(ShownAsTable):
    """Checks of a fit, and of the dynamics of a projection of it. ``diagnose`` makes one."""

    fit: Fit
    _projection: Projection | None

    @cached_property
    def _grid(self) -> Floats:
        """Deviance residuals (sex, age, year), and NaN in a cell without weight."""
        fit, link = self.fit, LINKS[self.fit.predictor.link]
        counted = fit.cell_weights > 0
        deaths = fit.data.deaths[counted]
        at_risk = link.at_risk(deaths, fit.data.exposures[counted])
        residuals = np.full(counted.shape, np.nan)
        residuals[counted] = link.residuals(deaths, at_risk, fit.expected_deaths[counted])
        return residuals * np.sqrt(fit.cell_weights)

    def residuals(self, by: Literal["age", "year", "cohort"] | None = None) -> "pd.DataFrame":
        """Each cell's deviance residual, or their count, mean and spread ``by`` one axis.

        Under the model the means are near 0 and the standard deviations near 1.
        """
        data = self.fit.data
        sex, age, year = np.nonzero(~np.isnan(self._grid))
        labels = {"sex": np.array(data.sexes)[sex], "age": data.ages[age], "year": data.years[year]}
        frame = pd.DataFrame(labels).assign(
            cohort=labels["year"] - labels["age"], residual=self._grid[sex, age, year]
        )
        check_option("by", by or "age", ("age", "year", "cohort"))
        if by:
            frame = frame.groupby(["sex", by])["residual"].agg(["count", "mean", "std"])
        return labelled(frame, data.synthetic)

    def to_frame(self) -> "pd.DataFrame":
        """The fit's statistics by sex, with a chi-squared test of no overdispersion."""
        from scipy.special import chdtrc

        frame = self.fit.summary()
        freedom = frame["n_observations"] - np.array(self.fit.effective_dimension)
        dispersion = frame["dispersion"].astype(float)
        return frame.assign(dispersion_p=chdtrc(freedom, dispersion * freedom))

    def shock_tests(self) -> list[dict[str, Any]]:
        """For each index and sex, tests that its shocks are normal and independent."""
        rows = []
        for system in (self._projection or Projection(self.fit))._forecaster.systems:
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


def diagnose(subject: Fit | Projection) -> Diagnostics:
    """Diagnostics of a projection, or of a fit under the default dynamics."""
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
