"""What ``capital scr`` records: ``results.json``, and the files beside it."""

from dataclasses import asdict, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from capital.report.record import record_head, valuation_record
from capital.report.results import Files
from capital.scr.loss_task import COMPONENTS
from capital.scr.risk_margin import rules_name
from hmd_loaders.base import Floats, Ints, pd
from mortality.files.output import csv_writer, grid_writer, write_numbered_rows

from .document import scr_document
from .settings import Sections

if TYPE_CHECKING:
    from .run import ScrResults


_CELLS_AT_A_TIME = 500_000


def scr_record(results: "ScrResults") -> dict[str, Any]:
    """The figures first, and then what they rest on."""
    valuation = results.valuation
    record = record_head("capital scr", valuation.basis.synthetic, results.warnings)
    record["total"] = _book(results, None)
    record["funds"] = {fund: _book(results, fund) for fund in valuation.portfolio.funds}
    if one_year := results.one_year_var:
        record["refits"] = one_year._refits
    if margins := results._margins:
        record["risk_margin"] = asdict(next(iter(margins.values())).rules) | {
            "method": {key: margin.method for key, margin in margins.items()},
            "run_off": {key: margin.scr.tolist() for key, margin in margins.items()},
        }
        if (settings := results.study.settings.risk_margin) and settings.rules:
            record["risk_margin"]["rules"] = rules_name(settings.rules, valuation.date)
    if risk := results.model_risk:
        record["model_risk"] = {
            "models": list(risk.models),
            "sources": list(map(asdict, risk.sources)),
        }
    if results.backtest:
        record["backtest"] = results.backtest.to_dict()
    return record | valuation_record(valuation)


def _book(results: "ScrResults", fund: str | None) -> dict[str, Any]:
    """The figures of the whole book or of a fund, which go further than those of their parts."""
    rows = results.valuation.segments.select(fund=fund)
    part = _figures(results, rows)
    if formula := results.standard_formula:
        figures = formula._figures(None if fund is None else rows)
        part["standard_formula"] = figures | {"simplified": formula.simplified(fund)}
    for key, var in results.simulated.items():
        part[key]["equivalent_shock"] = var._costing(
            part[key]["scr"], rows, results._formula.shock_on
        )
        if fund is None:
            part[key] |= {"scenarios": var.scenarios, "sampling": var.sampling}
            if shares := var.variance_shares():
                part[key]["variance_shares"] = shares
        if hedge := var.hedge(fund):
            part[key]["hedge"] = asdict(hedge)
        for name in COMPONENTS:
            if name in var.views:
                part[key][name] = asdict(var.measures(fund=fund, view=name))
    one_year = results.one_year_var
    if one_year and one_year.catching_up:
        part["catching_up"] = asdict(one_year.catching_up.measures(fund=fund))
        if fund is None:
            news = results.valuation.basis._model()._news
            part["catching_up"] |= {"scenarios": one_year.catching_up.scenarios}
            part["catching_up"] |= {"years": news.unseen_years, "included": not news.apart}
    if one_year and one_year.ordinary_year:
        part["ordinary_year"] = asdict(one_year.ordinary_year.measures(fund=fund))
    if cases := results._excess_cases:
        part["bel_with_excess"] = {key: float(x.bel[rows].sum()) for key, x in cases.items()}
    if margins := results.risk_margins(fund):
        part["risk_margin"] = {key: margin.amount for key, margin in margins.items()}
        if internal := margins.get("internal_model"):
            part["risk_margin"]["internal_model_standard_error"] = internal.standard_error
    if any((sensitivities := _sensitivities(results, fund, rows)).values()):
        part["sensitivities"] = sensitivities
    return part | _splits(results, rows, ("sex", "age_band"), fund is None or results._in_detail)


def _figures(results: "ScrResults", rows: Ints, simulated: bool = True) -> dict[str, Any]:
    valuation = results.valuation
    part: dict[str, Any] = {
        "lives": float(valuation.lives[rows].sum()),
        "bel": float(valuation.bel[rows].sum()),
    }
    if results.standard_formula:
        part["standard_formula"] = results.standard_formula._figures(rows)
    return part | {key: var._figures(rows) for key, var in results.simulated.items() if simulated}


def _splits(
    results: "ScrResults", rows: Ints, keys: tuple[str, ...], simulated: bool
) -> dict[str, Any]:
    """The figures of some segments' parts by each of ``keys``."""
    return {
        f"by_{key}": {
            name: _figures(results, own, simulated)
            | _splits(results, own, keys[i + 1 :], simulated)
            for (name,), own in results.valuation.segments.groups([key], rows)
        }
        for i, key in enumerate(keys)
    }


def _sensitivities(results: "ScrResults", fund: str | None, rows: Ints) -> dict[str, Any]:
    def simulated(**options: Any) -> dict[str, Any]:
        vars_ = results.simulated.items()
        return {key: asdict(var.measures(fund=fund, **options)) for key, var in vars_}

    interest = []
    for each, formula in results._rate_sensitivities.items():
        row: dict[str, Any] = {
            each.kind: each.value,
            "bel": float(formula.valuation.bel[rows].sum()),
        }
        if results.standard_formula:
            row["standard_formula"] = formula._figures(None if fund is None else rows)
        interest.append(row | simulated(view=each.name))
    levels = (
        results.study._sections(Sections).sensitivities.confidence_levels
        if results.simulated
        else []
    )
    confidence = [{"confidence": level} | simulated(confidence=level) for level in levels]
    return {"interest": interest, "confidence": confidence}


def scr_files(results: "ScrResults", charts: bool) -> Files:
    valuation = results.valuation
    basis = valuation.basis
    split, formula = (
        valuation if results._in_detail else valuation.by_funds_alone(),
        results.standard_formula,
    )
    frames = {
        "cash_flows.csv": (replace(formula, valuation=split) if formula else split).cash_flows(),
        "model_points.csv": results._formula.model_points(),
        "curve.csv": valuation.curve.to_frame(valuation.years).reset_index(),
    }
    if results._margins:
        frames["run_off.csv"] = _run_off(results)
    for name, extra in (("model_risk", results.model_risk), ("backtest", results.backtest)):
        if extra:
            frames[f"{name}.csv"] = extra.to_frame().reset_index()
    files = {
        f"q_{sex}.csv": grid_writer(basis.to_frame(sex), basis.synthetic) for sex in basis.sexes
    }
    files |= {name: csv_writer(frame, basis.synthetic) for name, frame in frames.items()}
    if basis.projection:
        files["fit.json"] = basis.projection.fit.save
    if results.simulated:
        files["losses.csv"] = partial(_write_losses, results)
    return files, partial(scr_document, results, frames)


def _write_losses(results: "ScrResults", path: Path) -> None:
    """A stretch of scenarios at a time, so that memory does not grow with their number."""
    valuation, count = results.valuation, max(x.scenarios for x in results.simulated.values())
    funds = valuation.portfolio.funds if results._in_detail else ()
    parts = {"total": None} | {f"funds.{fund}": fund for fund in funds}
    names = [f"{name}.{key}" for key in results.simulated for name in parts]
    step = max(_CELLS_AT_A_TIME // len(parts), 1)

    def stretch(first: int) -> Floats:
        found = np.full((len(names), min(step, count - first)), np.nan)
        for row, (var, fund) in zip(
            found, product(results.simulated.values(), parts.values()), strict=True
        ):
            losses = var._some_losses(fund, slice(first, first + step))
            row[: len(losses)] = losses
        return found.T

    stretches = map(stretch, range(0, count, step))
    write_numbered_rows(path, ["scenario", *names], stretches, valuation.basis.synthetic)


def _run_off(results: "ScrResults") -> "pd.DataFrame":
    """The whole book's charges on the basic curve, and each margin's terms."""
    frame = results._formula._basic.run_off()
    frame.insert(0, "year", results.valuation.date.year_at(frame.index))
    for key, margin in results._margins.items():
        terms = margin.to_frame()
        frame[["weight", "discount_factor"]] = terms[["weight", "discount_factor"]]
        frame[[f"{key}_scr", f"{key}_cost"]] = terms[["scr", "cost"]]
    return frame.reset_index()
