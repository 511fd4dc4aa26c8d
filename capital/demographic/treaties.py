"""Proportional reinsurance on the original terms: the reinsurer shares premiums and benefits."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, check_number

from .sums import LARGEST_SUM


@dataclass(frozen=True)
class QuotaShare:
    """The reinsurer takes the share ``ceded`` of every policy."""

    ceded: float

    def __post_init__(self) -> None:
        check_number("ceded", self.ceded, 0, 1, "0.3 for 30%")

    def retained(self, sums_insured: Floats) -> Floats:
        return (1 - self.ceded) * sums_insured

    def __str__(self) -> str:
        return f"Quota share of {self.ceded * 100:g}%"


@dataclass(frozen=True)
class Surplus:
    """The reinsurer takes each sum insured above ``retention``, up to ``lines`` times as much."""

    retention: float
    lines: float | None = None

    def __post_init__(self) -> None:
        check_number("retention", self.retention, 0, LARGEST_SUM, "250000")
        if self.lines is not None:
            check_number("lines", self.lines, 0, 1e6, "10")

    def retained(self, sums_insured: Floats) -> Floats:
        kept = np.minimum(sums_insured, self.retention)
        if self.lines is None:
            return kept
        return kept + np.maximum(sums_insured - (1 + self.lines) * self.retention, 0)

    def __str__(self) -> str:
        limit = "" if self.lines is None else f", {self.lines:g} lines"
        return f"Surplus above {self.retention:,.15g}{limit}"


Treaty = QuotaShare | Surplus
