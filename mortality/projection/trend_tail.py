"""A fit's parameters at its last ages, for a closing that extends those and not its rates."""

from dataclasses import replace

import numpy as np

from ..closing.closing import Deviation, Tail, TrendTail
from ..models.model import Fit
from ..models.predictor import Predictor


def has_one_trend(fit: Fit) -> bool:
    """Whether log μ is a level and a trend, and perhaps a deviation from a group's."""
    predictor = fit.predictor
    roles = ["trend"] + ["deviation"] * (predictor.group_level is not None)
    plain = predictor.link == "log" and not (predictor.offset or fit.states)
    return plain and [term.role for term in predictor.terms] == roles


def trend_tail(block: Predictor, sex: int, name: str, span: int) -> TrendTail:
    """Of a ``block`` that has one trend, for the sex with this place and ``name``."""
    loadings = [term.loading[:, sex, -span:].T for term in block.terms]
    parts = [x * term.index[:, sex, -1] for x, term in zip(loadings, block.terms, strict=True)]
    force = np.exp(block.level[:, sex, -span:].T + sum(parts))
    rates = Tail(name, block.ages[-span:], block.terms[0].times[-1:], force[None])
    if block.group_level is None:
        return TrendTail(rates, loadings[0], None)
    group = replace(rates, force=np.exp(block.group_level[:, sex, -span:].T + parts[0])[None])
    index, gaps = block.terms[1].index[:, sex], np.diff(block.terms[1].times)
    shock = (np.diff(index) / np.sqrt(gaps)).std(axis=1)
    return TrendTail(rates, loadings[0], Deviation(group, loadings[1][-1], index[:, -1], shock))
