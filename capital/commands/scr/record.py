"""The ``results.json`` of ``capital scr``."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from capital.report.record import record_head, valuation_record, with_study
from capital.scr.value_at_risk import COMPONENTS
from hmd_loaders.base.arrays import Ints

if TYPE_CHECKING:
    from .run import ScrResults


def scr_record(results: "ScrResults") -> dict[str, Any]:
    """The figures first, and then what they rest on."""
    valuation = results.valuation
    record = record_head("capital scr", valuation.basis.synthetic, results.warnings)
    record["total"] = _book(results, None)
    record["funds"] = {fund: _book(results, fund) for fund in valuation.portfolio.funds}
    if one_year := results.one_year_var:
        counts = {"total": one_year.scenarios, "retried": one_year.retried}
        record["refits"] = counts | {"failed": one_year.failed}
    if margins := results.risk_margins():
        record["risk_margin"] = asdict(next(iter(margins.values())).rules) | {
            "method": {key: margin.method for key, margin in margins.items()},
            "run_off": {key: margin.scr.tolist() for key, margin in margins.items()},
        }
    if risk := results.model_risk:
        record["model_risk"] = {
            "models": list(risk.models),
            "sources": list(map(asdict, risk.sources)),
        }
    if results.backtest:
        record["backtest"] = results.backtest.to_dict()
    return with_study(record | valuation_record(valuation), results.study)


def _book(results: "ScrResults", fund: str | None) -> dict[str, Any]:
    """The figures of the whole book or of a fund, which go further than those of their parts."""
    rows = results.valuation.segments.select(fund=fund)
    part = _figures(results, rows)
    if formula := results.standard_formula:
        figures = formula.figures(None if fund is None else rows)
        part["standard_formula"] = figures | {"simplified": formula.simplified(fund)}
    for key, var in results.simulated.items():
        part[key]["equivalent_shock"] = var.equivalent_shock(fund, on=results.formula.shock_on)
        if fund is None:
            part[key] |= {"scenarios": var.scenarios, "sampling": var.sampling}
        for name in COMPONENTS:
            if name in var.views:
                part[key][name] = asdict(var.measures(fund=fund, view=name))
    if margins := results.risk_margins(fund):
        part["risk_margin"] = {key: margin.amount for key, margin in margins.items()}
        if internal := margins.get("internal_model"):
            part["risk_margin"]["internal_model_standard_error"] = internal.standard_error
    if any((sensitivities := _sensitivities(results, fund, rows)).values()):
        part["sensitivities"] = sensitivities
    return part | _splits(results, rows, ("sex", "age_band"))


def _figures(results: "ScrResults", rows: Ints) -> dict[str, Any]:
    valuation = results.valuation
    part: dict[str, Any] = {
        "lives": float(valuation.lives[rows].sum()),
        "bel": float(valuation.bel[rows].sum()),
    }
    if results.standard_formula:
        part["standard_formula"] = results.standard_formula.figures(rows)
    return part | {key: result.figures(rows) for key, result in results.simulated.items()}


def _splits(results: "ScrResults", rows: Ints, keys: tuple[str, ...]) -> dict[str, Any]:
    """The figures of some segments' parts by each of ``keys``."""
    return {
        f"by_{key}": {
            name: _figures(results, shared) | _splits(results, shared, keys[i + 1 :])
            for (name,), group in results.valuation.segments.groups([key])
            if len(shared := np.intersect1d(rows, group))
        }
        for i, key in enumerate(keys)
    }


def _sensitivities(results: "ScrResults", fund: str | None, rows: Ints) -> dict[str, Any]:
    def simulated(**options: Any) -> dict[str, Any]:
        vars_ = results.simulated.items()
        return {key: asdict(var.measures(fund=fund, **options)) for key, var in vars_}

    interest = []
    for each, formula in results.rate_sensitivities.items():
        row: dict[str, Any] = {
            each.kind: each.value,
            "bel": float(formula.valuation.bel[rows].sum()),
        }
        if results.standard_formula:
            row["standard_formula"] = formula.figures(None if fund is None else rows)
        interest.append(row | simulated(view=each.name))
    levels = results.study.settings.sensitivities.confidence_levels if results.simulated else []
    confidence = [{"confidence": level} | simulated(confidence=level) for level in levels]
    return {"interest": interest, "confidence": confidence}
