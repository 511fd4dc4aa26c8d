"""What ``capital risk-adjustment`` records: ``results.json``, and the files beside it."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

from capital.inputs import band_labels
from capital.report.record import basis_record, curve_record, record_head, valuation_record
from capital.report.results import Files
from capital.risk_adjustment.adjustment import MEASURES, TECHNIQUES, RiskAdjustment
from capital.risk_adjustment.aggregation import AggregateAdjustment
from capital.risk_adjustment.life_risk import LifeRisk
from capital.risk_adjustment.lognormal_sum import CONDITIONINGS
from capital.risk_adjustment.run_off import has_bounds
from capital.risk_adjustment.surrender import SurrenderRisk
from capital.risk_adjustment.techniques import TechniqueComparison, disclosures
from capital.simulation.sample import Estimate
from capital.valuation.valuation import Valuation
from hmd_loaders.base import pd
from mortality.files.output import chart_writer, csv_writer
from mortality.files.report_table import Part

from .document import adjustment_document
from .figures import RiskAdjustmentFigures, RiskResults
from .tables import group_rows


def adjustment_record(results: RiskAdjustmentFigures) -> dict[str, Any]:
    inputs, settings = results.inputs, results.inputs.settings
    risks = {name: _risk(each) for name, each in results.risks.items()}
    record = record_head("risk-adjustment", results.synthetic, results.warnings)
    record |= {"confidence": settings.confidence, "measure": settings.measure}
    record["total"] = _disclosed(results.total, results.amount, results.total.standard_error)
    if results.aggregate:
        record["total"] |= _aggregate(results.aggregate, list(risks), settings.amounts)
    else:
        (only,) = risks.values()
        record |= {
            key: only[key] for key in ("best_estimate", "quantile", "tail_mean") if key in only
        }
    record["risks"] = risks
    if settings.group and inputs.grouped:
        record["groups"] = _groups(results, inputs.grouped)
    if valuation := inputs.valuation:
        record |= {"bel": float(valuation.bel.sum())} | valuation_record(valuation)
    record |= basis_record(inputs.basis) if inputs.basis else {}
    record |= {"curve": curve_record(inputs.curve)} if inputs.curve else {}
    return record


def _risk(results: RiskResults) -> dict[str, Any]:
    adjustment, techniques = results.adjustment, results.techniques
    risk = adjustment.risk
    record: dict[str, Any] = {
        "risk": risk.name,
        "years": risk.years,
        "adverse_tail": risk.adverse,
        "best_estimate": adjustment.best_estimate,
        "technique": adjustment.technique_used,
        "adjustment": techniques.disclosure(adjustment.amount, adjustment.standard_error),
    }
    record |= _bounds(techniques) if has_bounds(adjustment) else {}
    record |= {"groups": dict(results.groups)} if results.groups else {}
    record["techniques"], record["left_out"] = disclosures(techniques), techniques.left_out
    record["amounts"] = [techniques.disclosure(amount) for amount in results.amounts]
    if above_one := adjustment.rate_above_one():
        by_year, (ever, error) = above_one
        record["rate_above_one"] = {"ever": ever, "standard_error": error}
        record["rate_above_one"]["by_year"] = by_year.tolist()
    if estimate := results.estimate:
        record["estimate"] = {"estimator": estimate.estimator, "by_age_band": estimate.bands}
    record["release"] = results.release.reset_index().to_dict("records")
    record["sensitivities"] = {
        to: frame.reset_index().to_dict("records") for to, frame in results.sensitivities.items()
    }
    return record | {"sources": [asdict(source) for source in results.sources]}


def _bounds(techniques: TechniqueComparison) -> dict[str, Any]:
    """The figures of the risk's lognormal model."""
    adjustment = techniques.adjustment
    risk, value, simulation = adjustment.risk, adjustment.present_value, adjustment.simulation()
    bounds = {"lower_bound": adjustment.lower_bound, "upper_bound": adjustment.upper_bound}
    record: dict[str, Any] = {
        "model": risk.model,
        "volatility": _volatility(risk),
        "conditioning": adjustment.conditioning,
        "mixed_signs": value.mixed,
        "methods": {key: bound.method for key, bound in bounds.items()},
    }
    for moment in ("mean", "variance"):
        exact = {key: getattr(part, moment) for key, part in ({"exact": value} | bounds).items()}
        record[moment] = exact | _simulated(getattr(simulation, moment))
    for measure in MEASURES:
        outcomes = {key: adjustment.outcome(name, measure) for key, name in _KEYS.items()}
        simulated = _simulated(outcomes.pop("simulated"))
        record[_key(measure)] = {key: each.value for key, each in outcomes.items()} | simulated
    record["by_measure"] = {
        _key(measure): {
            key: techniques.disclosure(*adjustment.by(name, measure)) for key, name in _KEYS.items()
        }
        for measure in MEASURES
    }
    record["by_conditioning"] = {
        _key(name): replace(adjustment, conditioning=name).by("lower-bound").value
        for name in CONDITIONINGS
    }
    return record


def _groups(results: RiskAdjustmentFigures, valuation: Valuation) -> dict[str, Part]:
    """Each group's BEL, and its share of the total: that of each risk, times the risk's own.

    The risks may share their scenarios, so their errors are added, which errs on the high side.
    """
    risks = list(results.risks.values())
    totals = results.aggregate.allocated if results.aggregate else [results.amount]
    shares = [float(x / (y.adjustment.amount or 1)) for x, y in zip(totals, risks, strict=True)]
    parts = [(share, risk.groups) for share, risk in zip(shares, risks, strict=True) if risk.groups]
    error = "allocated_standard_error"
    return {
        name: {
            "bel": float(valuation.bel[segments].sum()),
            "allocated": sum(share * groups[name]["allocated"] for share, groups in parts),
            error: sum(abs(share) * groups[name][error] for share, groups in parts),
        }
        for (name,), segments in valuation.segments.groups(["fund"])
    }


def _aggregate(
    aggregate: AggregateAdjustment, names: list[str], amounts: list[float]
) -> dict[str, Any]:
    return {
        "undiversified": aggregate.undiversified,
        "allocated": dict(zip(names, aggregate.allocated.tolist(), strict=True)),
        "simulated": _disclosed(aggregate, *aggregate.simulated),
        "amounts": [_disclosed(aggregate, amount) for amount in amounts],
    }


def _disclosed(
    total: RiskAdjustment | AggregateAdjustment, amount: float, error: float = 0.0
) -> dict[str, Any]:
    level = total.confidence_level(amount)
    return {
        "amount": amount,
        "standard_error": error,
        "confidence_level": level.value,
        "confidence_level_standard_error": level.standard_error,
    }


def _volatility(risk: object) -> dict[str, float]:
    """By age band."""
    if isinstance(risk, LifeRisk):
        return dict(zip(band_labels(risk.age_bands), risk.volatility.tolist(), strict=True))
    assert isinstance(risk, SurrenderRisk)
    return dict.fromkeys(band_labels(()), risk.volatility)


def _simulated(figure: Estimate) -> dict[str, float]:
    return {"simulated": figure.value, "standard_error": figure.standard_error}


def _key(name: str) -> str:
    return name.replace("-", "_")


_KEYS = {_key(name): name for name in TECHNIQUES}


def adjustment_files(results: RiskAdjustmentFigures, record: Part, charts: bool) -> Files:
    risks = results.risks
    sensitivities = {
        (name, to): frame.rename_axis("value")
        for name, each in risks.items()
        for to, frame in each.sensitivities.items()
    }
    frames = {
        "techniques.csv": results.to_frame(),
        "release.csv": pd.concat({name: r.release for name, r in risks.items()}, names=["risk"]),
        "sensitivities.csv": pd.concat(sensitivities, names=["risk", "varied"]),
    }
    frames = {name: frame.reset_index() for name, frame in frames.items()}
    if "groups" in record:
        frames["groups.csv"] = pd.DataFrame(group_rows(record))
    files = {name: csv_writer(f, results.synthetic) for name, f in frames.items()}
    for number, each in enumerate(risks.values(), 1):
        if each.estimate and charts:
            # The user's name for a risk may not be one that a file can have.
            name = f"history_{number}.png" if results.aggregate else "history.png"
            files[name] = chart_writer(each.estimate.plot)
    return files, partial(adjustment_document, results, record, frames)
