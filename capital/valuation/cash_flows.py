"""The cash flows that a book is expected to have, by segment and time."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.base import Floats, labelled, pd
from mortality.tables.life_functions import survival

from ..inputs.policies.portfolio import MONTHS
from .contracts import Contracts, Flows
from .segments import KEYS

if TYPE_CHECKING:
    from .valuation import Valuation

FLOW_KINDS = ("survival_benefits", "death_benefits", "premiums")


def remaining_values(valuation: "Valuation") -> Floats:
    """The expected book's benefits and premiums from t on, valued at t: (kind, segment, t)."""
    yearly = np.zeros((2, len(valuation.segments), valuation.years))
    for batch, flows in _expected_flows(valuation):
        for total, values in zip(yearly, batch.discounted(flows, valuation.curve), strict=True):
            total += valuation.by_segment(values, batch.points)
    return np.cumsum(yearly[..., ::-1], axis=-1)[..., ::-1] / valuation.discount_factors[:-1]


def dated_flows(valuation: "Valuation", batch: Contracts, flows: Flows) -> Floats:
    """A batch's cash flows with axes (kind, segment, month), for the ``FLOW_KINDS``."""
    return batch.by_month(flows.each(partial(valuation.by_segment, points=batch.points)))


def cash_flow_frame(
    valuation: "Valuation", changes: dict[str, Floats] | None = None
) -> "pd.DataFrame":
    """Best-estimate cash flows by segment and time. Their present values add up to the BEL.

    ``changes`` are further columns, with axes (segment, month).
    """
    kinds = np.zeros((len(FLOW_KINDS), len(valuation.segments), len(valuation.months)))
    for batch, flows in _expected_flows(valuation):
        kinds += dated_flows(valuation, batch, flows)
    changes = changes or {}
    segment, month = np.nonzero(np.any([*kinds, *changes.values()], axis=0))
    columns = {
        key: np.array(names, dtype=object)[valuation.segments.codes[segment, i]]
        for i, (key, names) in enumerate(zip(KEYS, valuation.segments.names, strict=True))
    }
    survival_benefits, death, premiums = amounts = kinds[:, segment, month]
    net = survival_benefits + death - premiums
    discount = valuation.curve.discount_factors(valuation.months)[month]
    frame = pd.DataFrame(columns).assign(
        time=valuation.months[month],
        year=valuation.date.year_at(month // MONTHS),
        **dict(zip(FLOW_KINDS, amounts, strict=True)),
        cash_flow=net,
        discount_factor=discount,
        present_value=net * discount,
        **{name: values[segment, month] for name, values in changes.items()},
    )
    return labelled(frame, valuation.basis.synthetic)


def _expected_flows(valuation: "Valuation") -> Iterator[tuple[Contracts, Flows]]:
    for batch in valuation.contracts():
        yield batch, batch.flows(survival(batch.staying(valuation.q)))
