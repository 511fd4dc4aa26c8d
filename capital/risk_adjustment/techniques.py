"""The techniques side by side, as in Rodrigues (2023), Table 7, each with its confidence level."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmd_loaders.base import Figure, InputError, ShownAsTable, labelled, pd, with_notices

from ..scr.risk_margin import RiskMarginRules
from ..scr.value_at_risk import TERMINAL, ValueAtRisk, sample_of
from ..simulation.sample import Estimate
from .adjustment import TECHNIQUES, RiskAdjustment, relative_to_best
from .books import MemberBook
from .life_risk import LifeRisk
from .run_off import RunOffAdjustment, adverse_figure, has_bounds

LABELS = {
    "lower_bound": "Lower bound",
    "simulated": "Simulation",
    "upper_bound": "Upper bound",
    "standard_formula": "Solvency II shock",
    "cost_of_capital": "Cost of capital",
    "run_off": "Mortality model's run-off",
}


@dataclass(frozen=True, eq=False, repr=False)
class TechniqueComparison(ShownAsTable):
    """One risk's adjustment by every technique that its inputs allow, with confidence levels.

    It follows Table 7 of Rodrigues (2023). The techniques are:

    - ``lower_bound``, ``simulated`` and ``upper_bound``, as ``RiskAdjustment.by`` gives them.
    - ``standard_formula``, today's Solvency II charge for this risk.
    - ``cost_of_capital``, the rate times Σ SCR(t) P(t + 1). SCR(t) is that charge on the book in
      force at t, and P is the discount factor of the risk's curve as it stands. There is no decay,
      and a risk without a curve has no such figure.
    - ``run_off``, the same measure at the same confidence of the terminal VaR's loss. It covers the
      whole book, and includes the mortality model's uncertain trend.

    Args:
        adjustment: The risk, with the confidence and the measure to use.
        cost_of_capital: The yearly rate, from 0 to 0.5, such as 0.06 for 6%.
        run_off: What ``terminal_var`` gives for the same book, basis and curve. One with another
            best estimate is refused. None leaves that technique out.
    """

    adjustment: RiskAdjustment
    cost_of_capital: float = 0.06
    run_off: ValueAtRisk | None = None

    def __post_init__(self) -> None:
        RiskMarginRules(self.cost_of_capital)
        if self.run_off is None or self._is_its_own:
            return
        if self.run_off.method != TERMINAL:
            raise InputError(f"run_off is a {self.run_off.method}. Give a terminal VaR.")
        if not np.isclose(self.run_off.bel, self.adjustment.best_estimate, rtol=1e-9):
            raise InputError("run_off has another best estimate. Use one book, basis and curve.")

    @property
    def _is_its_own(self) -> bool:
        """Whether the run-off is the one that gives the adjustment."""
        own = self.adjustment
        return isinstance(own, RunOffAdjustment) and own.run_off is self.run_off

    @cached_property
    def amounts(self) -> dict[str, Estimate]:
        """Each technique's amount and standard error, in today's money, by its name."""
        adjustment, risk = self.adjustment, self.adjustment.risk
        modelled = TECHNIQUES if has_bounds(adjustment) else ()
        found = {name.replace("-", "_"): adjustment.by(name) for name in modelled}
        losses = risk.shock_losses()
        found["standard_formula"] = Estimate(float(losses[0]))
        if risk.curve:
            discount = risk.curve.discount_factors(np.arange(len(losses) + 1.0))
            cost = self.cost_of_capital * (losses / discount[:-1]) @ discount[1:]
            found["cost_of_capital"] = Estimate(float(cost))
        if self.run_off:
            run = sample_of(self.run_off)
            found["run_off"] = adverse_figure(run, adjustment.measure, adjustment.confidence)
        return {name: found[name] for name in LABELS if name in found}

    @property
    def left_out(self) -> dict[str, str]:
        """The techniques that the inputs do not allow, and why."""
        needs = {"cost_of_capital": "a discount curve"}
        if isinstance(self.adjustment.risk, LifeRisk):
            needs["run_off"] = "a member file and a fitted mortality model"
        return {
            name: f"It needs {need}." for name, need in needs.items() if name not in self.amounts
        }

    def disclosure(self, amount: float, standard_error: float = 0.0) -> dict[str, Any]:
        """An amount with the chance that it covers the loss, as IFRS 17 §119 asks.

        A simulated chance has the binomial standard error, which errs high for the run-off's
        stratified scenarios.

        Args:
            amount: An adjustment in today's money, however it was found.
            standard_error: The amount's own sampling error, which is only passed on.

        Returns:
            Both arguments, the amount ``relative`` to the best estimate, and its
            ``confidence_level`` in the risk's own model. With a run-off there is also the
            ``run_off_confidence_level``. Each level has its standard error.
        """
        level = self.adjustment.confidence_level(amount)
        row = {
            "amount": amount,
            "standard_error": standard_error,
            "relative": relative_to_best(self.adjustment, amount),
            "confidence_level": level.value,
            "confidence_level_standard_error": level.standard_error,
        }
        if self.run_off:
            level = sample_of(self.run_off).probability(amount)
            row["run_off_confidence_level"] = level.value
            row["run_off_confidence_level_standard_error"] = level.standard_error
        return row

    @cached_property
    def _rows(self) -> dict[str, dict[str, Any]]:
        return {name: self.disclosure(*figure) for name, figure in self.amounts.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """A message if the run-off covers policies that the adjustment leaves out."""
        risk = self.adjustment.risk
        if not (self.run_off and isinstance(risk, LifeRisk) and isinstance(risk.lives, MemberBook)):
            return ()
        if self._is_its_own or risk.lives.policies == "all" or not risk.lives.is_mixed(risk.name):
            return ()
        return (
            f"The {risk.name} adjustment covers the policies that this risk harms, and the "
            "mortality model's run-off covers the whole book. They are not like for like.",
        )

    def to_frame(self) -> "pd.DataFrame":
        """The ``disclosure`` of each technique's amount, with a row for each technique."""
        frame = pd.DataFrame.from_dict(self._rows, orient="index").rename_axis("technique")
        return labelled(frame, self.adjustment.risk.synthetic)

    def plot(self) -> Figure:
        """A bar for each technique, with its confidence level."""
        from .plots import plot_techniques

        return plot_techniques(self)

    def __repr__(self) -> str:
        lines = (
            f"{LABELS[name]}: {row['amount']:,.2f}, a confidence level of "
            f"{level_text(row['confidence_level'])}"
            for name, row in self._rows.items()
        )
        return with_notices("\n".join(lines), self.adjustment.risk.synthetic, self.warnings)


def level_text(level: float) -> str:
    """A confidence level, which rounding must not turn into a certainty."""
    return ">99.9%" if level > 0.999 else "<0.1%" if level < 0.001 else f"{level:.1%}"


def disclosures(comparison: TechniqueComparison) -> dict[str, dict[str, Any]]:
    """Each technique's ``disclosure``."""
    return comparison._rows
