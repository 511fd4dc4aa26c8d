"""The arguments of the compiled survival loop, in the one form for which it is compiled."""

import numpy as np

from hmd_loaders.base import Floats

from ..closing.closing import Lines
from ..models.states import LogTerms
from ..runtime.kernels import aligned
from ..tables.rates import Scaling, SurvivalState
from ..tables.timeline import OLDEST_AGE

_NO_CLOSING = Lines(False, np.zeros((2, 0)), 0.0, 0.0, np.zeros(0))


def carried(
    lives: SurvivalState,
    step: int,
    first_age: int,
    terms: LogTerms,
    lines: Lines | None,
    scaling: Scaling,
    ceiling: float,
) -> bool:
    """Take ``lives`` on from ``step``. False, with nothing changed, if a rate reaches ``ceiling``.

    The ``terms`` and the ``scaling``, which must have ratios, start at ``first_age``.
    """
    from ..runtime.kernels.loops import survival

    def by_scenario(values: Floats | float, rows: int) -> Floats:
        whole = aligned((rows, lives.alive.shape[2]))
        whole[...] = values if rows else 0
        return whole

    lines, (ratios, factors, on_q) = lines or _NO_CLOSING, scaling
    assert ratios is not None
    older = 0 if lines.logistic else len(lines.by_second)
    of_older = by_scenario(lines.constants, older), by_scenario(lines.by_first, older)
    factors = by_scenario(0, 0) if factors is None else by_scenario(factors, len(factors))
    start = lives.alive[step % len(lives.alive)]
    before = start.copy(), lives.sums.copy()
    work = by_scenario(-np.inf, 5)
    survival(
        (lives.alive, lives.weights, lives.sums),
        (step, int(lives.youngest) - first_age, OLDEST_AGE - first_age),
        (*terms[:-1], np.zeros((0, 0, 0)) if terms.noise is None else terms.noise),
        (lines.logistic, np.array(lines.of_tail), *of_older, lines.by_second.astype(np.float64)),
        (np.array(ratios, order="C"), factors, on_q),
        work,
    )
    if work[0].max() < np.log(ceiling):
        return True
    start[...], lives.sums[...] = before
    return False
