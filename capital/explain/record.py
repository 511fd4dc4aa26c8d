"""The analysis of change as plain values: ``explain.json``."""

from typing import Any

import numpy as np

from mortality.files.report_table import Part
from mortality.projection.projection import outlook_of

from ..inputs.basis.scenarios import experienced
from ..inputs.basis.standard import Standard
from ..inputs.products.product import SLACK
from ..report.record import record_head
from ..scr.value_at_risk import sample_of
from .runs import OpenedRun
from .steps import STEPS, Standing, Walk, changes

RECORD_FILE = "explain.json"


def explanation(walk: Walk) -> Part:
    """The steps in their order, and where the year's mortality loss fell."""
    opening, steps, closing = changes(walk)
    if "corrections" in steps:
        walk.notes.append(
            "This release does not repeat a run's figures, so the steps have its own. "
            "“capital verify” says why."
        )
    found = {
        "before": _end(walk.before, opening),
        "steps": [{"step": key, "label": STEPS[key], **_figures(x)} for key, x in steps.items()],
        "after": _end(walk.after, closing),
        "years": walk.aged.interval.years,
        **_time_in_parts(walk, steps["time"].figures["bel"]),
    }
    if moved := walk.moved:
        lives = walk.aged.rows.totals.policies
        expected, actual = (float(x @ lives) for x in (1 - walk.aged.expected, moved.died))
        found["deaths"] = {"expected": expected, "actual": actual}
    found["mortality_loss"] = _mortality_loss(walk, steps)
    synthetic = any(run.stored.record["synthetic"] for run in (walk.before, walk.after))
    return record_head("capital explain", synthetic, walk.notes) | found


def _figures(position: Standing) -> Part:
    return position.figures | {"bel_by_fund": position.funds}


def _end(run: OpenedRun, position: Standing) -> Part:
    where = {"folder": run.stored.folder.as_posix(), "seal": run.stored.record.get("seal")}
    return where | {"date": str(run.date)} | _figures(position)


def _time_in_parts(walk: Walk, step: float) -> Part:
    """The first step's BEL. Payments are less premiums, and what ends a year belongs to it."""
    valuation, years = walk.opening, walk.aged.interval.years
    flows = valuation.cash_flows()
    ending = flows["death_benefits"].where((flows["time"] - years).abs() < SLACK, 0)
    paid = flows["cash_flow"].where(flows["time"] < years - SLACK, ending)
    left = (flows["cash_flow"] - paid) @ flows["discount_factor"]
    grown = left / valuation.curve.discount_factors(np.array([years]))[0]
    interest = float(grown - valuation.bel.sum() + paid.sum())
    rest = step - float(grown - valuation.bel.sum())
    return {"expected_payments": float(paid.sum()), "interest": interest, "rest_of_time": rest}


def _mortality_loss(walk: Walk, steps: dict[str, Standing]) -> Part:
    """Each loss that the earlier one-year VaR predicted, valued at the earlier date."""
    before, old = walk.opening, walk.opening.basis
    if "one_year_var" not in walk.before.recorded() or not old.projection:
        return {"reason": "the earlier run has no one-year VaR"}
    new = walk.new_data and walk.new_data.projection
    if not new or new.first_year != old.projection.first_year + 1:
        return {"reason": "the later run does not have exactly one more year of data"}
    rates = experienced(Standard.of(old).relative(new.best_estimate()), old.experience)
    losses = {"trend": float(before.present_values(rates).sum() - before.bel.sum())}
    own_deaths = walk.before.study.settings.scr.own_deaths
    if own_deaths and walk.moved and abs(walk.aged.interval.years - 1) < SLACK:
        claims = (walk.moved.died - 1 + walk.aged.expected) @ walk.aged.death_benefits
        change = steps["deaths"].figures["bel"] + steps["data"].figures["bel"] + claims
        losses["with_own_deaths"] = float(change * before.discount_factors[1])
    found: dict[str, Any] = {"data_year": new.first_year - 1}
    for key, loss in losses.items():
        var = walk.var("one_year_var", walk.before.study, before, "Prediction", key != "trend")
        view = key if key in var.views else None
        percentile, scr = sample_of(var, view=view).percentile(loss), var.measures(view=view).scr
        found[key] = {"loss": loss, "percentile": percentile, "scr": scr}
    if outlook_of(old.projection).news.apart:
        walk.notes.append(
            "The mortality loss includes any catching-up on the shock years, which the earlier "
            "one-year VaR left out. A far percentile is then to be expected."
        )
    return found
