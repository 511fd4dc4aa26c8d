"""What ``capital scr`` records: ``results.json``, and the files beside it."""

from contextlib import suppress
from dataclasses import asdict, fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from capital.report.record import record_head, valuation_record
from capital.report.results import Files
from capital.scr.loss_task import COMPONENTS
from capital.scr.risk_margin import RiskMargin, RiskMarginRules, rules_name
from capital.scr.standard_formula import StandardFormula, charges_of, on_basic_curve
from capital.scr.value_at_risk import part_figures, refit_counts, shock_costing, some_losses
from capital.study.inputs import sections_of
from capital.valuation.lives import CohortTable
from capital.valuation.segments import Segments
from capital.valuation.valuation import Valuation
from hmd_loaders.base import Floats, InputError, Ints, pd
from mortality.files.output import csv_writer, grid_writer, write_numbered_rows
from mortality.files.report_table import Part
from mortality.projection.projection import outlook_of, with_lasting

from .document import scr_document
from .figures import RateSensitivity, ScrFigures, formula_of, funds_in_detail, other_curves
from .settings import Sections

_CELLS_AT_A_TIME = 500_000
OnCurves = dict[RateSensitivity, StandardFormula]


def scr_record(results: ScrFigures) -> dict[str, Any]:
    """The figures first, and then what they rest on."""
    valuation = results.valuation
    record = record_head("capital scr", valuation.basis.synthetic, results.warnings)
    formula = results.study.settings.standard_formula
    curves = other_curves(results.study, valuation.curve)
    on_curves = {each: formula.on(replace(valuation, curve=each.curve)) for each in curves}
    book = partial(_book, results, _excess_cases(valuation), on_curves)
    record["total"] = book(None)
    record["funds"] = {fund: book(fund) for fund in valuation.book.funds}
    if one_year := results.one_year_var:
        record["refits"] = refit_counts(one_year)
    if margins := results.risk_margins():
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


def _excess_cases(valuation: Valuation) -> dict[str, Floats]:
    """Each segment's BEL with the excess gone at once, as assumed, and permanent."""
    basis, model = valuation.basis, valuation.basis.projection
    if basis.tables or not (model and model.excess):
        return {}

    def case(share: float) -> Floats:
        other = replace(basis, projection=with_lasting(model, share))
        return replace(valuation, table=CohortTable.of(other, valuation.book)).bel

    cases = {"gone": case(0), "assumed": valuation.bel}
    # An age with no deaths has no excess that could last.
    with suppress(InputError):
        cases["permanent"] = case(1)
    return cases


def _book(
    results: ScrFigures, cases: dict[str, Floats], on_curves: OnCurves, fund: str | None
) -> dict[str, Any]:
    """The figures of the whole book or of a fund, which go further than those of their parts."""
    rows = results.valuation.segments.select(fund=fund)
    part = _figures(results, rows)
    if formula := results.standard_formula:
        figures = charges_of(formula, None if fund is None else rows)
        part["standard_formula"] = figures | {"simplified": formula.simplified(fund)}
    for key, var in results.simulated.items():
        part[key]["equivalent_shock"] = shock_costing(
            var, part[key]["scr"], rows, results.study.settings.standard_formula.shock_on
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
            news = outlook_of(results.valuation.model).news
            part["catching_up"] |= {"scenarios": one_year.catching_up.scenarios}
            part["catching_up"] |= {"years": news.unseen_years, "included": not news.apart}
    if one_year and one_year.ordinary_year:
        part["ordinary_year"] = asdict(one_year.ordinary_year.measures(fund=fund))
    if cases:
        part["bel_with_excess"] = {key: float(bel[rows].sum()) for key, bel in cases.items()}
    if margins := results.risk_margins(fund):
        part["risk_margin"] = {key: margin.amount for key, margin in margins.items()}
        if internal := margins.get("internal_model"):
            part["risk_margin"]["internal_model_standard_error"] = internal.standard_error
    if any((sensitivities := _sensitivities(results, on_curves, fund, rows)).values()):
        part["sensitivities"] = sensitivities
    return part | _splits(
        results, rows, ("sex", "age_band"), fund is None or funds_in_detail(results)
    )


def _figures(results: ScrFigures, rows: Ints, simulated: bool = True) -> dict[str, Any]:
    valuation = results.valuation
    part: dict[str, Any] = {
        "lives": float(valuation.lives[rows].sum()),
        "bel": float(valuation.bel[rows].sum()),
    }
    if results.standard_formula:
        part["standard_formula"] = charges_of(results.standard_formula, rows)
    return part | {
        key: part_figures(var, rows) for key, var in results.simulated.items() if simulated
    }


def _splits(
    results: ScrFigures, rows: Ints, keys: tuple[str, ...], simulated: bool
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


def _sensitivities(
    results: ScrFigures, on_curves: OnCurves, fund: str | None, rows: Ints
) -> dict[str, Any]:
    def simulated(**options: Any) -> dict[str, Any]:
        vars_ = results.simulated.items()
        return {key: asdict(var.measures(fund=fund, **options)) for key, var in vars_}

    interest = []
    for each, formula in on_curves.items():
        row: dict[str, Any] = {
            each.kind: each.value,
            "bel": float(formula.valuation.bel[rows].sum()),
        }
        if results.standard_formula:
            row["standard_formula"] = charges_of(formula, None if fund is None else rows)
        interest.append(row | simulated(view=each.name))
    levels = (
        sections_of(results.study, Sections).sensitivities.confidence_levels
        if results.simulated
        else []
    )
    confidence = [{"confidence": level} | simulated(confidence=level) for level in levels]
    return {"interest": interest, "confidence": confidence}


def scr_files(results: ScrFigures, record: Part, charts: bool) -> Files:
    valuation = results.valuation
    basis = valuation.basis
    split, formula = valuation, results.standard_formula
    if not funds_in_detail(results):
        split = replace(valuation, segments=Segments.of(valuation.book.points, None))
    frames = {
        "cash_flows.csv": (replace(formula, valuation=split) if formula else split).cash_flows(),
        "model_points.csv": formula_of(results).model_points(),
        "curve.csv": valuation.curve.to_frame(valuation.years).reset_index(),
    }
    if margins := record.get("risk_margin"):
        frames["run_off.csv"] = _run_off(results, margins)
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
    return files, partial(scr_document, results, record, frames)


def _write_losses(results: ScrFigures, path: Path) -> None:
    """A stretch of scenarios at a time, so that memory does not grow with their number."""
    valuation, count = results.valuation, max(x.scenarios for x in results.simulated.values())
    funds = valuation.portfolio.funds if funds_in_detail(results) else ()
    parts = {"total": None} | {f"funds.{fund}": fund for fund in funds}
    names = [f"{name}.{key}" for key in results.simulated for name in parts]
    step = max(_CELLS_AT_A_TIME // len(parts), 1)

    def stretch(first: int) -> Floats:
        found = np.full((len(names), min(step, count - first)), np.nan)
        for row, (var, fund) in zip(
            found, product(results.simulated.values(), parts.values()), strict=True
        ):
            losses = some_losses(var, fund, slice(first, first + step))
            row[: len(losses)] = losses
        return found.T

    stretches = map(stretch, range(0, count, step))
    write_numbered_rows(path, ["scenario", *names], stretches, valuation.basis.synthetic)


def _run_off(results: ScrFigures, margins: Part) -> "pd.DataFrame":
    """The whole book's charges on the basic curve, and each margin's terms."""
    frame = on_basic_curve(formula_of(results)).run_off()
    frame.insert(0, "year", results.valuation.date.year_at(frame.index))
    rules = RiskMarginRules(*(margins[each.name] for each in fields(RiskMarginRules)))
    for key, scr in margins["run_off"].items():
        terms = RiskMargin(rules, np.array(scr), results.valuation.curve.basic, "").to_frame()
        frame[["weight", "discount_factor"]] = terms[["weight", "discount_factor"]]
        frame[[f"{key}_scr", f"{key}_cost"]] = terms[["scr", "cost"]]
    return frame.reset_index()
