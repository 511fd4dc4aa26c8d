"""Coale and Kisker (1990)."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError, check_whole

from ..tables.timeline import OLDEST_AGE
from .closing import Closing, Lines, Tail, line_weights


@dataclass(frozen=True)
class CoaleKisker(Closing):
    """The rise with age slows steadily, to reach a set rate at age 110.

    This is the rule of Coale and Kisker (1990). From the last fitted age ω, in each year of each
    path::

        log μ(ω + j) = log μ(ω) + k j + s j (j + 1) / 2

    k is the least-squares slope of log μ over the last ``span`` fitted ages, and s brings μ to the
    sex's limit at ``limit_age``. It stays there at older ages. The rates at those fitted ages must
    lie below the limit. Both sexes together take the mean of the two limits.

    Args:
        limit_age: The age at which μ reaches its limit. It must be above the last fitted age, and
            at most 120.
        male_limit: Men's force of mortality from that age on.
        female_limit: Women's force of mortality from that age on.
    """

    name = "coale-kisker"
    limit_age: int = 110
    male_limit: float = 1.0
    female_limit: float = 0.8

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("limit_age", self.limit_age, 1, OLDEST_AGE)
        if not all(0 < limit < np.inf for limit in (self.male_limit, self.female_limit)):
            raise InputError("male_limit and female_limit must be rates above 0. Correct them.")

    def ceiling(self, sex: str) -> float:
        limits = {"male": self.male_limit, "female": self.female_limit}
        return limits.get(sex, (self.male_limit + self.female_limit) / 2)

    def extend(self, tail: Tail, jump_off: Tail) -> Floats:
        last = int(tail.ages[-1])
        if last >= self.limit_age:
            raise InputError(
                f"The Coale-Kisker closing runs up to age {self.limit_age}, and the fit reaches "
                f"{last} already. Fit up to a lower age, or raise limit_age."
            )
        limit = self.ceiling(tail.sex)
        tail.require(
            (tail.force > 0) & (tail.force < limit),
            f"The Coale-Kisker closing needs a rate between 0 and its limit of {limit:g}",
            "Fit up to a lower age, or raise the limit",
        )
        logs = np.log(tail.force)
        slope = np.diff(tail.line(logs, tail.ages[-2:]), axis=1)
        reach = self.limit_age - last
        slowing = (np.log(limit) - logs[:, -1:] - slope * reach) / (reach * (reach + 1) / 2)
        steps = np.minimum(tail.older - last, reach)[:, None]
        return np.exp(logs[:, -1:] + slope * steps + slowing * steps * (steps + 1) / 2)

    def _as_lines(self, jump_off: Tail) -> Lines | None:
        if (reach := self.limit_age - jump_off.ages[-1]) <= 0:
            return None
        steps = np.minimum(jump_off.older - jump_off.ages[-1], reach)
        bent = steps * (steps + 1) / (reach * (reach + 1))
        of_tail = np.array([np.eye(self.span)[-1], line_weights(jump_off.ages)[1]])
        constants = np.log(self.ceiling(jump_off.sex)) * bent[:, None]
        return Lines(False, of_tail, constants, 1 - bent[:, None], steps - reach * bent)
