"""The cash flows that a book is expected to have, by segment and time."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.base import Floats, Ints, labelled, pd
from mortality.tables.life_functions import survival

from ..inputs.policies.batches import MONTHS
from .contracts import Contracts, Flows
from .segments import KEYS

if TYPE_CHECKING:
    from .valuation import Valuation

FLOW_KINDS = ("survival_benefits", "death_benefits", "premiums", "expenses")


def remaining_values(valuation: "Valuation") -> Floats:
    """The expected book's outgo and premiums from t on, valued at t: (kind, segment, t)."""
    yearly = np.zeros((2, len(valuation.segments), valuation.years))
    for batch, flows in expected_flows(valuation):
        values = batch.discounted(flows, valuation.curve)
        for total, each in zip(yearly, (values.outgo, values.premiums), strict=True):
            total += valuation.by_segment(each, batch.points)
    return np.cumsum(yearly[..., ::-1], axis=-1)[..., ::-1] / valuation.discount_factors[:-1]


def dated_flows(valuation: "Valuation", batch: Contracts, flows: Flows) -> tuple[Ints, Floats]:
    """A batch's own segments, and their ``FLOW_KINDS`` with axes (kind, segment, month)."""
    segments, place = np.unique(valuation.segment_of_point[batch.points], return_inverse=True)
    return segments, batch.by_month(flows, place, len(segments))


def net_of(kinds: Floats) -> Floats:
    """Benefits and expenses less premiums, from amounts (kind, ...)."""
    return kinds[0] + kinds[1] - kinds[2] + kinds[3]


def cash_flow_frame(
    valuation: "Valuation", changes: dict[str, Floats] | None = None
) -> "pd.DataFrame":
    """Best-estimate cash flows by segment and time. Their present values add up to the BEL.

    ``changes`` are further columns, with axes (segment, month).
    """
    kinds = np.zeros((len(FLOW_KINDS), len(valuation.segments), len(valuation.months)))
    for batch, flows in expected_flows(valuation):
        segments, dated = dated_flows(valuation, batch, flows)
        kinds[:, segments] += dated
    changes = changes or {}
    segment, month = np.nonzero(np.any([x != 0 for x in (*kinds, *changes.values())], axis=0))
    columns = {
        key: np.array(names, dtype=object)[valuation.segments.codes[segment, i]]
        for i, (key, names) in enumerate(zip(KEYS, valuation.segments.names, strict=True))
    }
    amounts = kinds[:, segment, month]
    net, shown = net_of(amounts), FLOW_KINDS[: 3 + bool(valuation.portfolio.expenses)]
    since = valuation.date.elapsed + month / MONTHS
    discount = valuation.curve.discount_factors(valuation.months)[month]
    frame = pd.DataFrame(columns).assign(
        time=valuation.months[month],
        year=valuation.date.year_at(since.astype(np.int64)),
        **dict(zip(shown, amounts, strict=False)),
        cash_flow=net,
        discount_factor=discount,
        present_value=net * discount,
        **{name: values[segment, month] for name, values in changes.items()},
    )
    return labelled(frame, valuation.basis.synthetic)


def expected_flows(valuation: "Valuation") -> Iterator[tuple[Contracts, Flows]]:
    for batch in valuation.contracts():
        yield batch, batch.flows(survival(batch.staying(valuation.q)))
