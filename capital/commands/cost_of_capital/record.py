"""What ``capital cost-of-capital`` records: ``results.json``, and the files beside it."""

from dataclasses import asdict, fields
from functools import partial
from typing import Any

from capital.cost_of_capital.swap import LongevitySwap
from capital.cost_of_capital.value_in_force import Appraisal, ValueInForce
from capital.report.record import record_head, valuation_record
from capital.report.results import Files
from capital.scr.value_at_risk import refit_counts
from capital.study.inputs import sections_of
from capital.study.schema import RiskMarginSettings
from mortality.files.output import csv_writer
from mortality.files.report_table import Part

from .document import cost_of_capital_document
from .figures import CostOfCapitalFigures, is_dated, own_settings
from .settings import Sections, SwapSettings


def cost_of_capital_record(results: CostOfCapitalFigures) -> dict[str, Any]:
    """The figures first, and then what they rest on."""
    value, settings = results.value_in_force, own_settings(results.study)
    profit = value.total_cash_flow
    record = record_head(
        "capital cost-of-capital", value.valuation.basis.synthetic, results.warnings
    )
    record |= {
        "reserve": float(value.reserve[0]),
        "bel": float(value.bel[0]),
        "total_cash_flow": profit,
        "capital": float(value.capital[0]),
        "discounted_capital": value.discounted_capital,
        "risk_reward_factor": value.risk_reward_factor,
        "traditional": asdict(value.traditional(settings.risk_premium)),
        "risk_neutral": asdict(value.risk_neutral(settings.risk_premium)),
        "bounds": asdict(value.bounds),
        "equivalent_rates": [
            {"vif_share": share} | _equivalent(value, (1 - share) * profit)
            for share in settings.vif_shares
        ],
    }
    if settings.bond_price is not None:
        lowest = value.bounds.reinsurance_premium_min(settings.bond_price)
        record["bounds"]["reinsurance_premium_min"] = lowest
    if settings.reinsurance_premium is not None:
        record["reinsured"] = _equivalent(value, settings.reinsurance_premium)
    if results.swap:
        record["swap"] = _swap(results, results.swap)
        record["refits"] = refit_counts(results.swap.one_year_var)
    inputs = valuation_record(value.valuation)
    if settings.age is not None:
        del inputs["portfolio"]
    if not results.study.settings.experience:
        inputs.pop("experience", None)
    if not is_dated(results.study):
        del inputs["valuation_year"]
    return record | inputs


def _equivalent(value: ValueInForce, premium: float) -> dict[str, Any]:
    """The risk-neutral value after a premium, and the rates that give the same."""
    appraisal, factor = value.equivalent(premium), value.risk_reward_factor
    row = asdict(appraisal) if appraisal else dict.fromkeys(each.name for each in fields(Appraisal))
    return row | {
        "reinsurance_premium": premium,
        "vif": value.total_cash_flow - premium,
        "risk_reward": None if factor is None else factor * premium,
    }


def _swap(results: CostOfCapitalFigures, swap: LongevitySwap) -> dict[str, Any]:
    study = sections_of(results.study, Sections)
    terms, margin = (
        study.swap or SwapSettings(),
        study.risk_margin or RiskMarginSettings(rules="eu-2016"),
    )
    rules = margin.parameters(swap.formula.valuation.date)
    prices: dict[str, Any] = {
        key: {
            "price": each.amount,
            "standard_error": each.standard_error,
            "wang_lambda": swap.implied_lambda(each.amount),
        }
        for key, each in swap.cost_of_capital_prices(
            rules, margin.driver, workers=study.simulation.workers
        ).items()
    }
    price, error = swap.wang_price(terms.wang_lambda)
    prices["wang"] = {"price": price, "standard_error": error, "wang_lambda": terms.wang_lambda}
    if terms.share == 1 and terms.term is None:
        for row in prices.values():
            row["reinsured"] = _equivalent(results.value_in_force, row["price"])
    return {
        "share": terms.share,
        "term": terms.term,
        "fixed_leg": swap.fixed_leg,
        "rules": asdict(rules),
        "prices": prices,
        "scr": swap.scr(),
    }


def cost_of_capital_files(results: CostOfCapitalFigures, record: Part, charts: bool) -> Files:
    value = results.value_in_force
    frames = {
        "run_off.csv": value.to_frame().reset_index(),
        "cash_flows.csv": value.valuation.cash_flows().drop(
            columns=[] if is_dated(results.study) else "year"
        ),
    }
    files = {name: csv_writer(frame, record["synthetic"]) for name, frame in frames.items()}
    return files, partial(cost_of_capital_document, results, record, frames)
