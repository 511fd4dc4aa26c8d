"""Proportional reinsurance on the original terms: the reinsurer shares premiums and benefits."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, check_number

from .sums import LARGEST_SUM


@dataclass(frozen=True)
class QuotaShare:
    """A treaty under which the reinsurer takes the same share of every policy.

    It is on the original terms: the reinsurer takes that share of the premiums and the benefits,
    pays no commission and never defaults. Give it to ``CohortBook.idiosyncratic``.

    Args:
        ceded: The reinsurer's share, from 0 to 1.
    """

    ceded: float

    def __post_init__(self) -> None:
        check_number("ceded", self.ceded, 0, 1, "0.3 for 30%")

    def retained(self, sums_insured: Floats) -> Floats:
        """What the insurer keeps of each policy.

        Args:
            sums_insured: An array with each life's gross sum insured.

        Returns:
            Each sum times 1 − ``ceded``.
        """
        return (1 - self.ceded) * sums_insured

    def __str__(self) -> str:
        return f"Quota share of {self.ceded * 100:g}%"


@dataclass(frozen=True)
class Surplus:
    """A treaty under which the reinsurer takes the part of each sum insured above a retention.

    It is on the original terms: the reinsurer takes its share of each policy's premiums and
    benefits, pays no commission and never defaults. Give it to ``CohortBook.idiosyncratic``.

    Args:
        retention: The amount of each sum insured that the insurer keeps before it cedes any.
        lines: The most that the reinsurer takes of one policy, as a multiple of ``retention``.
            Anything beyond that falls back to the insurer. None sets no limit.
    """

    retention: float
    lines: float | None = None

    def __post_init__(self) -> None:
        check_number("retention", self.retention, 0, LARGEST_SUM, "250000")
        if self.lines is not None:
            check_number("lines", self.lines, 0, 1e6, "10")

    def retained(self, sums_insured: Floats) -> Floats:
        """What the insurer keeps of each policy.

        Args:
            sums_insured: An array with each life's gross sum insured.

        Returns:
            Each sum up to ``retention``, plus any part of it above (1 + ``lines``) times
            ``retention``.
        """
        kept = np.minimum(sums_insured, self.retention)
        if self.lines is None:
            return kept
        return kept + np.maximum(sums_insured - (1 + self.lines) * self.retention, 0)

    def __str__(self) -> str:
        limit = "" if self.lines is None else f", {self.lines:g} lines"
        return f"Surplus above {self.retention:,.15g}{limit}"


Treaty = QuotaShare | Surplus
