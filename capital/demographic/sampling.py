"""Each life's outcome by simulation: the exact individual approach of Della Corte (2022), §2.3."""

from collections.abc import Sequence

import numpy as np

from hmd_loaders.base import Floats
from mortality import Block
from mortality.runtime.blocks import Outcomes

from .lives import IndependentLives, SumsInsured

_DRAWS_A_PASS = 2**16


def draw_outcomes(
    sums: SumsInsured, chances: Floats, size: int, rng: np.random.Generator
) -> Floats:
    """The sums insured that meet each outcome, with axes (outcome, scenario).

    ``chances`` have axes (outcome, scenario), or one column for all. Every life is a trial of its
    own. Most meet the likeliest outcome, so the geometric gaps between the others are drawn.
    """
    usual = int(chances.mean(axis=1).argmax())
    others = [k for k in range(len(chances)) if k != usual and chances[k].any()]
    totals = np.zeros((len(chances), size))
    edges = np.cumsum(chances[others], axis=0)
    highest = min(float(edges.max(initial=0)), 1.0)
    count, passed = len(sums.amounts), 0.0
    trials = count * size
    # A last row takes the candidates of scenarios whose own chance is below the highest.
    found = np.zeros((len(others) + 1) * size)
    while highest > 0 and passed < trials:
        expected = (trials - passed) * highest
        draws = min(int(expected + 4 * np.sqrt(expected)) + 8, _DRAWS_A_PASS)
        rate = -np.log1p(-highest) if highest < 1 else np.inf
        places = passed + np.cumsum(np.floor(rng.standard_exponential(draws) / rate) + 1)
        passed = float(places[-1])
        scenario, life = np.divmod(places[places <= trials].astype(np.int64) - 1, count)
        cell = scenario
        if edges.size > 1:
            uniform = rng.random(len(life)) * highest
            for edge in edges:
                cell = cell + size * (uniform >= (edge[scenario] if len(edge) > 1 else edge))
        found += np.bincount(cell, sums.amounts[life], len(found))
    totals[others] = found.reshape(-1, size)[:-1]
    totals[usual] = sums.total - totals.sum(axis=0)
    return totals


def drawn_profits(groups: Sequence[IndependentLives], block: Block) -> Outcomes:
    """The total of all the lives in each scenario."""
    rng, profits = block.rng("individual lives"), np.zeros(block.size)
    for lives in groups:
        outcomes = draw_outcomes(lives.sums, lives.chances[:, None], block.size, rng)
        profits += lives.mean * lives.sums.total + lives.values @ outcomes
    return Outcomes.of(profits)
