"""A volatility from past rates: Carlehed (2023), §5.1, and Rodrigues (2023), §3.2.4."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from hmd_loaders.base import Figure, Floats, ShownAsTable, check_choice, pd, with_notices
from hmd_loaders.tables import Source

from .normality import normality_tests, shapiro_wilk, varies

Estimator = Literal["maximum-likelihood", "sample-deviation"]
FEWEST_YEARS = 4
ALL_AGES = "0+"
_SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class Shocks:
    """Past shocks to the logarithm of a rate, which the model takes as N(−σ² / 2, σ²).

    With ``free_mean`` their mean is unknown. ``averaged`` shocks are changes in the yearly average
    of a Brownian motion. ``other`` is the same history as the other model sees it, and ``noise``
    the volatility that the randomness of the deaths alone would give.
    """

    values: Floats
    free_mean: bool = False
    averaged: bool = False
    other: Floats | None = None
    noise: float | None = None

    @property
    def sample_deviation(self) -> float:
        return float(self.values.std(ddof=1) * (1.5**0.5 if self.averaged else 1))

    @property
    def maximum_likelihood(self) -> float:
        """Carlehed's (77) is the case where the shocks' correlation R is the identity."""
        x, n = self.values, len(self.values)
        if self.free_mean:
            return float(x.std())
        squares, ones = x @ x, float(n)
        if self.averaged:
            r = 2 / 3 * np.eye(n) + (np.eye(n, k=1) + np.eye(n, k=-1)) / 6
            squares, ones = x @ np.linalg.solve(r, x), float(np.linalg.solve(r, np.ones(n)).sum())
        return float(np.sqrt(2 * squares / (n + np.sqrt(n**2 + squares * ones))))

    @property
    def biased(self) -> bool:
        """Whether a t test at 1% finds a mean other than the model's."""
        from scipy.special import stdtrit

        x, n = self.values, len(self.values)
        if self.free_mean or not varies(x):
            return False
        error = self.sample_deviation / np.sqrt(n)
        return bool(abs(x.mean() + self.sample_deviation**2 / 2) > stdtrit(n - 1, 0.995) * error)


@dataclass(frozen=True, eq=False, repr=False)
class VolatilityEstimate(ShownAsTable):
    """A history's volatility σ in each age band, and how well the model fits the history.

    ``SurrenderHistory`` and ``DeathHistory`` make one. The models take the n past shocks x as
    normal, with the mean −σ² / 2 and the variance σ². The two estimators are::

        maximum-likelihood:  σ² = 2 √(1 + Σ x² / n) − 2
        sample-deviation:    σ² = Σ (x − mean of x)² / (n − 1)

    A trend or a wrong table raises the first, and a t test warns of that. Two surrender models
    differ:

    - In the lognormal model the shocks have a mean of their own, so maximum likelihood gives the
      deviation that divides by n.
    - In continuous time an observed rate is a yearly average, whose changes have the variance
      2σ² / 3 and the autocorrelation 1/4. Maximum likelihood allows for both. The sample deviation
      is multiplied by √1.5, which allows for the variance.

    Attributes:
        risk: ``"surrender"``, ``"longevity"`` or ``"mortality"``.
        model: The model that the shocks were measured for, such as ``"sticky"``.
        estimator: Which of the two estimators gives ``volatility``.
        shocks: The past shocks, as ``values``, by the label of each age band. Without bands the one
            label is ``"0+"``.
        sources: The records of the tables that were read.
        notes: The warnings about the history's own data.
        synthetic: Whether the expected rates come from synthetic data.
    """

    risk: str
    model: str
    estimator: Estimator
    shocks: Mapping[str, Shocks]
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    synthetic: bool = False

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, get_args(Estimator))

    @property
    def volatility(self) -> Any:
        """The yearly σ, as one number or as a list with one for each age band."""
        values = [row["volatility"] for row in self.bands.values()]
        return values[0] if len(values) == 1 else values

    @cached_property
    def bands(self) -> dict[str, dict[str, Any]]:
        """Each age band's figures by its label, as ``results.json`` has them.

        They are the number of ``observations``, their ``mean``, both estimates and the chosen
        ``volatility``. A history of deaths also has ``sampling_volatility``, the σ that the
        randomness of the deaths alone would give. For surrender and mortality risk,
        ``model_comparison`` has the Shapiro-Wilk p-values of the levels (lognormal) and of their
        changes (sticky), and ``better_model`` names the one with the higher.

        ``normality`` has the p-values of the tests in Table 6 of Rodrigues (2023). A p-value is
        None if the shocks do not vary, or their number is outside the test's range:

        - Shapiro-Wilk takes 3 to 5,000.
        - Kolmogorov-Smirnov needs 5. It has Lilliefors's p-values, which allow for the estimated
          mean and variance, and stop at 0.001 and 0.99.
        - Anderson-Darling and D'Agostino's test of skewness need 8.
        - Jarque-Bera and D'Agostino's kurtosis and omnibus tests need 20.
        """
        return {label: self._figures(shocks) for label, shocks in self.shocks.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The ``notes``, and each sign that the model does not suit the history.

        The signs are shocks that do not vary, normality rejected at 5% (by Shapiro-Wilk, or by
        Anderson-Darling above 5,000 shocks), a mean that a t test at 1% finds to differ from the
        model's, and random deaths that account for more than half of σ².
        """
        messages = list(self.notes)
        for label, row in self.bands.items():
            history = f"The {self.risk} history" + (label != ALL_AGES) * f" at ages {label}"
            if not varies(self.shocks[label].values):
                messages.append(f"{history} shows no variation. Check that its rates are observed.")
            p = row["normality"]["shapiro_wilk"]
            p = row["normality"]["anderson_darling"] if p is None else p
            if p is not None and p < _SIGNIFICANCE:
                better = row.get("better_model") or self.model
                advice = "" if self.model.startswith(better) else f" The {better} one fits better."
                messages.append(
                    f"{history} rejects the {self.model} model's normality (p = {p:.2g}).{advice}"
                )
            if self.shocks[label].biased:
                messages.append(
                    f"{history} has shocks with a mean of {row['mean']:.2g}, where the model has "
                    "about zero. That points to a trend, or to a best estimate that is off."
                )
            if row.get("sampling_volatility", 0) ** 2 > row["volatility"] ** 2 / 2:
                messages.append(
                    f"{history} gives a volatility of {row['volatility']:.2g}, and the randomness "
                    f"of its deaths alone would give {row['sampling_volatility']:.2g}. The model "
                    "counts that noise as a risk that all lives share."
                )
        return tuple(messages)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each age band, with both estimates and each test's p-value."""
        frame = pd.json_normalize(list(self.bands.values()))
        return frame.set_axis(pd.Index(list(self.bands), name="age_band"))

    def plot(self) -> Figure:
        """A histogram and a normal Q-Q plot of the shocks, for each age band."""
        from .plots import plot_shocks

        return plot_shocks(self)

    def _figures(self, shocks: Shocks) -> dict[str, Any]:
        row: dict[str, Any] = {
            "observations": len(shocks.values),
            "mean": float(shocks.values.mean()),
            "sample_deviation": shocks.sample_deviation,
            "maximum_likelihood": shocks.maximum_likelihood,
        }
        row["volatility"] = row[self.estimator.replace("-", "_")]
        if shocks.noise is not None:
            row["sampling_volatility"] = shocks.noise
        row["normality"] = normality_tests(shocks.values)
        if shocks.other is not None:
            both = (shocks.values, shocks.other)[:: 1 if self.model == "lognormal" else -1]
            lognormal, sticky = map(shapiro_wilk, both)
            row["model_comparison"] = {"lognormal": lognormal, "sticky": sticky}
            row["better_model"] = None
            if lognormal is not None and sticky is not None:
                row["better_model"] = "sticky" if sticky > lognormal else "lognormal"
        return row

    def __repr__(self) -> str:
        lines = [
            f"Volatility of {self.risk} rates, {self.model} model"
            + (label != ALL_AGES) * f", ages {label}"
            + f": {row['volatility']:.4g} by {self.estimator}, from {row['observations']:,} shocks"
            for label, row in self.bands.items()
        ]
        return with_notices("\n".join(lines), self.synthetic, self.warnings)
