"""Several risks' adjustments in one, with a given correlation matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import Floats, InputError, ShownAsTable, finite, labelled, pd, with_notices

from ..simulation.sample import Estimate
from .adjustment import RiskAdjustment, driven_loss
from .lognormal_sum import square_root
from .simulation import DrivenLoss, SimulatedSum, simulate_sum


@dataclass(frozen=True, eq=False, repr=False)
class AggregateAdjustment(ShownAsTable):
    """Several risks' adjustments RAᵢ, joined by a correlation matrix.

    The total is::

        √(Σᵢⱼ Corrᵢⱼ RAᵢ RAⱼ)

    A negative adjustment counts as zero, with a warning. The formula gives no distribution, so the
    confidence level comes from a joint simulation. There each risk keeps its own distribution, and
    the correlations are given to the variables Λ on which the risks' lower bounds condition. The
    simulation takes its scenarios, seed and workers from the first adjustment.

    Args:
        adjustments: One for each risk, all with the same confidence and measure.
        correlations: The correlations between the risks' losses, with a row and a column for each
            adjustment, in their order. The matrix must be symmetric and positive semi-definite,
            with ones on its diagonal.
    """

    adjustments: Sequence[RiskAdjustment]
    correlations: ArrayLike

    def __post_init__(self) -> None:
        object.__setattr__(self, "adjustments", tuple(self.adjustments))
        matrix = checked_correlations(self.correlations, len(self.adjustments))
        object.__setattr__(self, "correlations", matrix)
        if len({(each.confidence, each.measure) for each in self.adjustments}) > 1:
            raise InputError("The adjustments differ in confidence or measure. Use one of each.")

    @property
    def amount(self) -> float:
        """The aggregate adjustment by the square-root formula, in today's money."""
        return max(float(self._amounts @ self._matrix @ self._amounts), 0.0) ** 0.5

    @property
    def standard_error(self) -> float:
        """An upper limit on the sampling error of ``amount``, from any simulated adjustments.

        They may share a seed, so their errors are added as if they moved together.
        """
        errors = np.array([each.standard_error for each in self.adjustments])
        return float(np.abs(self._marginal) @ errors if self.amount else errors.sum())

    @property
    def undiversified(self) -> float:
        """The plain sum of the adjustments, with any negative one as zero."""
        return float(self._amounts.sum())

    @property
    def allocated(self) -> Floats:
        """Each risk's part of ``amount`` by Euler's rule, in money. The parts add up to it.

        Risk i gets RAᵢ × Σⱼ Corrᵢⱼ RAⱼ / ``amount``.
        """
        return self._amounts * self._marginal

    @cached_property
    def simulated(self) -> Estimate:
        """The same quantile or tail mean of the jointly simulated loss, and its standard error."""
        first = self.adjustments[0]
        if first.measure == "quantile":
            return self._losses.quantile(first.confidence)
        return self._losses.tail_mean(first.confidence, "right")

    def confidence_level(self, amount: float | None = None) -> Estimate:
        """The chance that an amount covers the sum of the risks' losses, in the joint simulation.

        Args:
            amount: An adjustment in today's money. None takes the aggregate.

        Returns:
            The pair ``value``, a share from 0 to 1, and its binomial ``standard_error``.
        """
        amount = self.amount if amount is None else float(finite("amount", amount, 0))
        return self._losses.probability(amount)

    @property
    def warnings(self) -> tuple[str, ...]:
        """A message for each negative adjustment that was counted as zero."""
        return tuple(
            f"The negative {each.risk.name} adjustment counts as zero in the aggregate."
            for each in self.adjustments
            if each.amount < 0
        )

    def to_frame(self) -> "pd.DataFrame":
        """Each risk's own adjustment, and its share of the aggregate."""
        columns = {
            "amount": [each.amount for each in self.adjustments],
            "allocated": self.allocated,
        }
        index = pd.Index([each.risk.name for each in self.adjustments], name="risk")
        return labelled(pd.DataFrame(columns, index), self._synthetic)

    @property
    def _synthetic(self) -> bool:
        return any(each.risk.synthetic for each in self.adjustments)

    @property
    def _matrix(self) -> Floats:
        return np.asarray(self.correlations)

    @property
    def _amounts(self) -> Floats:
        return np.array([max(each.amount, 0.0) for each in self.adjustments])

    @property
    def _marginal(self) -> Floats:
        return self._matrix @ self._amounts / (self.amount or 1.0)

    @cached_property
    def _losses(self) -> SimulatedSum:
        parts, first = tuple(map(driven_loss, self.adjustments)), self.adjustments[0]
        joint = partial(_joint_loss, parts, square_root(self._matrix, "correlations"))
        return simulate_sum(joint, first.scenarios, first.seed, first.workers)

    def __repr__(self) -> str:
        text = f"Aggregate risk adjustment {self.amount:,.2f}, of {self.undiversified:,.2f} summed"
        return with_notices(text, self._synthetic, self.warnings)


def _joint_loss(
    parts: Sequence[DrivenLoss], root: Floats, rng: np.random.Generator, size: int
) -> Floats:
    drivers = root @ rng.standard_normal((len(parts), size))
    return np.sum([part(rng, driver) for part, driver in zip(parts, drivers, strict=True)], axis=0)


def checked_correlations(correlations: ArrayLike, risks: int) -> Floats:
    """``correlations`` as an array, if they are a correlation matrix for this many risks."""
    matrix = finite("correlations", correlations, 2)
    if matrix.shape != (risks, risks):
        raise InputError(
            f"correlations has {len(matrix)} rows of {matrix.shape[1]}, and there are {risks} "
            "risks. Give a row and a column for each, in their order."
        )
    if len(bad := matrix[np.abs(matrix) > 1 + 1e-12]):
        raise InputError(f"correlations has {bad[0]:g}. Use -1 to 1, such as 0.25 for 25%.")
    if not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-12):
        raise InputError("correlations is no correlation matrix: its diagonal must be all ones.")
    square_root(matrix, "correlations")
    return matrix
