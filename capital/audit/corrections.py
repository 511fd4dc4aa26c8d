"""The figures that a release has corrected, and the keys that give the earlier ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hmd_loaders.base import toml_lines
from mortality import StateSpace
from mortality.runtime.plugins import parse_plugin
from mortality.settings.sections import ModelSettings

from ..study.inputs import StudyInputs, with_sections
from ..study.schema import RiskMarginSettings
from ..valuation.segments import MOST_FUNDS_IN_DETAIL
from .differences import Change

Record = Mapping[str, Any]
_FADING = ("half_life", "lasting_share")


@dataclass(frozen=True)
class Correction:
    """Runs before this ``revision`` have the figures of ``keys``, in the study's ``section``.

    ``bears_on`` says from a run's record whether the correction can have changed it. With a
    ``model``, the keys are that model's options, wherever the study names it. No key gives the
    earlier ``figures``, which are patterns of paths in the record.
    """

    revision: int
    section: str
    keys: Mapping[str, Any]
    reason: str
    bears_on: Callable[[Record], bool]
    model: str | None = None
    figures: tuple[str, ...] = ()

    def __str__(self) -> str:
        if not self.keys:
            return self.reason
        place = f"for the model {self.model}" if self.model else f"under [{self.section}]"
        return f"{self.reason} For the earlier figures, set {place}:" + toml_lines(**self.keys)


def _shock_years(record: Record) -> list[int]:
    return record["study"].get("projection", {}).get("shock_years", []) if "data" in record else []


def _left_out_catching_up(record: Record) -> bool:
    """Revisions 3 and 4 kept it apart by default, and the earlier ones included it."""
    return bool(_shock_years(record)) and record.get("provenance", {}).get("revision", 1) >= 3


def _carries_shock_years(record: Record) -> bool:
    """Whether it has an excess that was measured or assumed, or later years' one-year figures."""
    study, excess = record["study"], record.get("excess", {})
    assumed = any(study.get("projection", {}).get(f"excess_{x}") is not None for x in _FADING)
    aged = (study.get("risk_margin") or {}).get("driver") == "aged-book"
    later = (_has_internal_margin(record) and not aged) or "demographic" in record["command"]
    bounded = excess.get("origin") == "each-year" or (
        excess and record["data"]["years"][1] not in _shock_years(record)
    )
    return bool(_shock_years(record) and (assumed or bounded or later))


def _states_with_shocks(record: Record) -> bool:
    return bool(_shock_years(record)) and _has_states(record)


def _has_states(record: Record) -> bool:
    others = (record["study"].get("model_risk") or {}).get("models", [])
    models = [record.get("model", {}), record.get("scenarios_model", {}), *others]
    return any(model.get("name") == StateSpace.name for model in models)


def _has_internal_margin(record: Record) -> bool:
    return "swap" in record or "internal_model" in record.get("total", {}).get("risk_margin", {})


def _estimates_factors(record: Record) -> bool:
    return bool((record["study"].get("experience") or {}).get("deaths"))


def _on_observed_rates(record: Record) -> bool:
    observed = record["study"].get("projection", {}).get("jump_off") == "observed"
    return observed and _estimates_factors(record) and "table" not in record


CORRECTIONS = (
    Correction(
        3,
        "experience",
        {"measured_on": "fitted"},
        "Factors that multiply observed rates are now measured on observed rates. They were "
        "measured on fitted ones, which counted the fit's miss twice.",
        _on_observed_rates,
    ),
    Correction(
        3,
        "experience",
        {"drawn_apart": True},
        "The book's own simulated deaths now revise its estimated factors, and the trend alone no "
        "longer includes their error. Other deaths revised them, which made the SCR too low.",
        lambda record: _estimates_factors(record) and record["study"]["scr"].get("own_deaths"),
    ),
    Correction(
        5,
        "projection",
        {"catching_up": "apart"},
        "A one-year VaR after shock years now includes the catching-up on the trend that they hid, "
        "and so does the risk margin's first year. It left that out, and was too low.",
        _left_out_catching_up,
    ),
    Correction(
        5,
        "projection",
        {"legacy_shock_years": True},
        "The excess of shock years is now net of what the fit missed before them, and later "
        "ordinary years no longer take it for trend. A catching-up counts in the first year alone.",
        _carries_shock_years,
    ),
    Correction(
        3,
        "model",
        {"learns_excess": False},
        "The state-space model now learns from recent shock years. It left them out.",
        _states_with_shocks,
        StateSpace.name,
    ),
    Correction(
        5,
        "model",
        {"version": 1},
        "The state-space model no longer carries young adults' cohort effects on to old age, and "
        "its one-year losses have the spread of real ones.",
        _has_states,
        StateSpace.name,
    ),
    Correction(
        3,
        "risk_margin",
        {"driver": "standard-formula"},
        "The internal model's risk margin now rests on one-year VaRs of the aged book. It kept "
        "today's VaR in proportion, which misses any change in the book's mix of risks.",
        _has_internal_margin,
    ),
    Correction(
        5,
        "risk_adjustment",
        {},
        "A life risk's sensitivity to its full horizon now has every cash flow, and equals the "
        "adjustment. It left out those from the last payment on.",
        lambda record: "risks" in record and "portfolio" in record,
        figures=("risks.*.sensitivities.horizon.*",),
    ),
    Correction(
        4,
        "output",
        {"fund_detail": True},
        "A book of very many funds no longer has each fund's VaRs by sex and age, unless it asks.",
        lambda record: len(record.get("funds", ())) > MOST_FUNDS_IN_DETAIL,
    ),
    Correction(
        3,
        "projection",
        {"allow_implausible": True},
        "A projection that is absurd beside the data's own trend is now refused.",
        lambda record: "data" in record,
    ),
)


def corrections_since(record: Record, study: StudyInputs, refusal: str) -> list[Correction]:
    """Those that bear on a run, and whose keys its study leaves to their defaults.

    ``refusal`` is what stopped the repeat, or the repeat of one of its other models.
    """
    revision, found = record.get("provenance", {}).get("revision", 1), []
    for each in CORRECTIONS:
        section = getattr(study.settings, each.section)
        stated = section and section.model_fields_set & each.keys.keys()
        stated = stated and each.model in (None, study.settings.model.name)
        idle = "allow_implausible" in each.keys and "allow_implausible" not in refusal
        if each.revision > revision and each.bears_on(record) and not (stated or idle):
            found.append(each)
    return found


def is_new_default(change: Change, revision: int) -> bool:
    """Whether a setting differs from a run's of this ``revision`` because its default does."""
    earlier = {
        (x.section, key): value
        for x in CORRECTIONS
        if x.revision > revision
        for key, value in x.keys.items()
    }
    return change.keys in earlier and change.before == earlier[change.keys]


def uncorrected(study: StudyInputs, corrections: list[Correction]) -> StudyInputs:
    """The study with the keys that give the earlier figures."""
    for each in corrections:
        if each.model:
            study = with_sections(study, model=_with_options(study.settings.model, each))
            if risk := getattr(study.settings, "model_risk", None):
                models = [_with_options(model, each) for model in risk.models]
                study = with_sections(study, model_risk=risk.but(models=models))
        else:
            section = getattr(study.settings, each.section) or RiskMarginSettings(rules="eu-2016")
            study = with_sections(study, **{each.section: section.but(**each.keys)})
    return study


def _with_options(model: ModelSettings, correction: Correction) -> ModelSettings:
    """With those of the correction's keys that it leaves out, if it is or uses that model."""
    if model.name == correction.model:
        return model.checked({**correction.keys, **dict(model)})
    other = (model.model_extra or {}).get("scenarios_from") or {}
    other = parse_plugin(other) if isinstance(other, str) else other
    if other.get("name") != correction.model:
        return model
    return model.but(scenarios_from={**correction.keys, **other})
