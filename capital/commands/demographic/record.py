"""What ``capital demographic`` records: ``results.json``, and the files beside it."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from capital.demographic.book import CohortBook, running_cohorts
from capital.demographic.cohort import schedule_of
from capital.demographic.decomposition import PARTS
from capital.demographic.joint import joint_figures, part_moments, parts_of
from capital.demographic.portfolio import PortfolioBook
from capital.demographic.trend import HORIZONS, REFIT, trend_figures
from capital.report.record import basis_record, curve_record, record_head, valuation_record
from capital.report.results import Files
from capital.study.inputs import sections_of
from capital.valuation.valuation import Valuation
from hmd_loaders.base import pd
from mortality.files.output import chart_writer, csv_writer
from mortality.files.report_table import Part

from .document import demographic_document
from .figures import DemographicFigures
from .settings import Sections
from .tables import scr_rows


def demographic_record(results: DemographicFigures) -> Part:
    """The figures first, and then what they rest on."""
    book = results.book
    record = record_head("capital demographic", book.basis.synthetic, results.warnings)
    parts = _cohorts(book) if isinstance(book, CohortBook) else _funds(book.valuation)
    _add_years(results, parts)
    rows = list(parts.values())
    record |= {key: sum(each[key] for each in rows) for key in ("lives", "sums_insured", "bel")}
    if isinstance(book, CohortBook):
        # Several cohorts have no one premium rate.
        for key in ("premium_rate", "gross_premium_rate"):
            record[key] = rows[0][key] if len(rows) == 1 else None
        record["released_at_issue"] = book.released_at_issue
    record["confidence"] = book.confidence
    record["years"] = {str(year): _year(results, year) for year in results.years}
    record["by_year"] = results.by_year.reset_index().to_dict("records")
    record[parts_of(book)] = (
        rows if isinstance(book, CohortBook) else {x.pop("fund"): x for x in rows}
    )
    if refit := results.trend.get(REFIT):
        usable, retried = refit.run.usable, refit.run.retried
        record["refits"] = {"total": len(usable), "retried": retried, "failed": int(sum(~usable))}
    for trend in results.trend.values():
        if trend.draws and (projection := trend.basis.projection) and projection.draws:
            record["trend_bootstrap"] = {"name": projection.draws.method.name, "draws": trend.draws}
    if isinstance(book, PortfolioBook):
        return record | valuation_record(book.valuation)
    record["portfolio"] = asdict(results.policies.source) if results.policies else None
    record["curve"] = curve_record(book.curve)
    record["new_curve"] = curve_record(results.market.curve) if results.market.curve else None
    return record | basis_record(book.basis)


def _year(results: DemographicFigures, year: int) -> Part:
    found, part = results.years[year], dict[str, Any]()
    part["sums_in_force"] = float(results.by_year["sums_in_force"][year])
    for key, profit in found.profits.items():
        part[key] = {"horizon": HORIZONS[REFIT], **profit.to_dict()}
        if key in found.checks:
            part[key]["simulated"] = found.checks[key].to_dict()
    gross, alone = found.idiosyncratic, sum(each["scr"] for each in found.cohorts.values())
    part["idiosyncratic"][f"{parts_of(results.book)}_alone"] = alone
    part["idiosyncratic"][f"diversification_between_{parts_of(results.book)}"] = alone - gross.scr
    part["trend"] = {
        method.replace("-", "_"): trend_figures(trend, year)
        for method, trend in results.trend.items()
    }
    if results.joint:
        part["joint"] = joint_figures(results.joint, year)
    treaties = zip(
        sections_of(results.study, Sections).demographic.treaties, found.treaties, strict=True
    )
    part["treaties"] = [
        {"name": str(settings.treaty()), **net.to_dict(), "relief": gross.scr - net.scr}
        for settings, net in treaties
    ]
    if isinstance(results.book, PortfolioBook):
        return part
    expected = results.book.decompose(year, market=results.market).iloc[0].to_dict()
    moments = part_moments(results.joint, year) if results.joint else {}
    part["decompositions"] = {
        name: {
            key: {"at_best_estimate": expected[name, key]} | moments.get((name, key), {})
            for key in keys
        }
        for name, keys in PARTS.items()
    }
    return part


def _funds(valuation: Valuation) -> dict[int, Part]:
    points, rows = valuation.book.points, {}
    sums = valuation.segments.summed(points.amounts.benefit)
    for (fund,), segments in valuation.segments.groups(["fund"]):
        figures = {"lives": valuation.lives, "sums_insured": sums, "bel": valuation.bel}
        own = {key: float(values[segments].sum()) for key, values in figures.items()}
        rows[valuation.book.funds.index(fund)] = {"fund": fund, **own, "years": {}}
    return rows


def _cohorts(book: CohortBook) -> dict[int, Part]:
    rows: list[Part] = []
    for rates in running_cohorts(book, 1).values():
        cohort = rates.cohort
        keys = "sex age term start_age premium_term duration technical_rate"
        row: Part = {"product": cohort.product_name}
        row |= {key: getattr(cohort, key) for key in (*keys.split(), "first_order_loading")}
        rows.append(
            row
            | {
                "premium": "annual" if schedule_of(cohort).premiums[1:].any() else "single",
                "lives": len(cohort.sums_insured),
                "sums_insured": rates.sums.total,
                "premium_rate": rates.net_premium,
                "gross_premium_rate": rates.gross_premium,
                "bel": float(rates.best_estimate[0]) * rates.sums.total,
                "years": {},
            }
        )
    return dict(enumerate(rows))


def _add_years(results: DemographicFigures, rows: dict[int, Part]) -> None:
    """Each cohort's or fund's own SCRs."""
    for year, found in results.years.items():
        joint = results.joint.by_cohort(year) if results.joint else {}
        for i, figures in found.cohorts.items():
            own: Part = {"idiosyncratic": dict(figures)}
            if joint:
                own["joint"] = {"scr": joint[i].scr, "standard_error": joint[i].standard_error}
            rows[i]["years"][str(year)] = own


def demographic_files(results: DemographicFigures, record: Part, charts: bool) -> Files:
    book = results.book
    frames = {
        "scr.csv": pd.DataFrame(scr_rows(record)),
        "by_year.csv": results.by_year.reset_index(),
        "distributions.csv": _distributions(results),
    }
    if isinstance(book, CohortBook):
        cohorts = pd.DataFrame(record["cohorts"]).drop(columns="years")
        frames["cohorts.csv"] = cohorts.convert_dtypes().reset_index(names="cohort")
        frames["rates.csv"] = book.rates().reset_index()
    if results.trend:
        frames["profits.csv"] = _profits(results)
    files = {name: csv_writer(frame, book.basis.synthetic) for name, frame in frames.items()}
    for name in ("sums_at_risk", "moments", "scr", "distributions") if charts else ():
        files[f"{name}.png"] = chart_writer(getattr(results, f"plot_{name}"))
    return files, partial(demographic_document, results, record, frames)


def _distributions(results: DemographicFigures) -> "pd.DataFrame":
    frames = {
        (year, key): profit.to_frame()
        for year, found in results.years.items()
        for key, profit in found.profits.items()
    }
    return pd.concat(frames, names=["year", "risk"]).droplevel(-1).reset_index()


def _profits(results: DemographicFigures) -> "pd.DataFrame":
    """A row a scenario. A failed refit's cells are empty."""
    columns = {}
    for year in results.years:
        for method, trend in results.trend.items():
            profits = {f"trend.{method.replace('-', '_')}": trend.profit(year)}
            if method == REFIT and results.joint:
                profits["joint"] = results.joint.profit(year)
            for key, profit in profits.items():
                columns[f"years.{year}.{key}"] = values = np.full(len(trend.run.usable), np.nan)
                values[trend.run.usable] = profit.profits
    return pd.DataFrame(columns, copy=False).reset_index(names="scenario")
