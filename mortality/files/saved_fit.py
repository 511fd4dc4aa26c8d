"""Fits as JSON files. ``docs/reference/results.md`` describes the format."""

import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError
from hmd_loaders.tables import Source
from hmd_loaders.tables.files import read_text

from ..fitting.links import LINKS
from ..fitting.penalty import Smoothness
from ..models.model import (
    Fit,
    Model,
    seen_by,
)
from ..models.predictor import Predictor, Role, Term
from ..models.solved import SolvedModel
from ..runtime.plugins import create_plugin, describe_plugin

# A fit has the lowest format that holds it, so that no earlier release misreads or refuses it: 2 if
# its model must restore it, and 3 if it is net of an excess or its model has a version.
FORMAT = 3
KIND = "mortality-capital fit"
_FUNCTIONS = ("weights", "offset")


def fit_text(fit: Fit) -> str:
    """The file's content. Every number is written so that it reads back exactly."""
    record = _fit(fit)
    head = {
        "kind": KIND,
        "format": _format(record),
        "version": version("mortality-capital"),
    }
    return json.dumps(head | {"synthetic": fit.data.synthetic} | record, allow_nan=False) + "\n"


def _format(record: dict[str, Any]) -> int:
    states = "states" in record
    return (
        3 if "net_of_excess" in record or (states and "version" in record["model"]) else 1 + states
    )


def read_fit(path: Path, model: Model | None) -> Fit:
    """The fit in ``path``. ``model`` stands in for one that the file alone cannot rebuild."""
    try:
        record = json.loads(read_text(path).text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a whole saved fit ({error}). Save it again.") from None
    if not isinstance(record, dict) or record.get("kind") != KIND:
        raise InputError(f"{path} is not a saved fit. Give the fit.json that a run wrote.")
    found = record.get("format")
    if isinstance(found, int | float) and found > FORMAT:
        raise InputError(
            f"{path} has format {found}, and this version of mortality-capital reads up to format "
            f"{FORMAT}. Install version {record.get('version')} or later."
        )
    try:
        if found not in range(1, FORMAT + 1):
            raise ValueError(
                f"its format is {found!r}, and should be a whole number up to {FORMAT}"
            )
        return _read_fit(record, model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        causes = {KeyError: f"the key {error} is missing", ValueError: str(error)}
        cause = causes.get(type(error), f"a value is of the wrong kind ({error})")
        raise InputError(f"{path} is damaged: {cause}. Save it again.") from None


def _fit(fit: Fit) -> dict[str, Any]:
    predictor = fit.predictor
    estimated = predictor.offset not in (None, getattr(fit.model, "offset", None))
    return {
        "model": describe_plugin(fit.model),
        "functions": [name for name in _FUNCTIONS if callable(getattr(fit.model, name, None))],
        "data": _data(fit.observed),
        **({"net_of_excess": _data(fit.net_of_excess)} if fit.net_of_excess else {}),
        "shock_years": [int(year) for year in fit.shock_years],
        "link": predictor.link,
        "level": predictor.level.tolist(),
        "terms": [
            {"name": term.name, "role": term.role}
            | {key: getattr(term, key).tolist() for key in ("times", "loading", "index")}
            for term in predictor.terms
        ],
        "n_parameters": [int(count) for count in fit.n_parameters],
        "converged": [bool(flag) for flag in fit.converged],
        "iterations": fit.iterations and [int(count) for count in fit.iterations],
        "weights": None if fit.weights is None else fit.weights.tolist(),
        "notes": fit.notes,
        "group": fit.group and _fit(fit.group),
        **({"smoothness": list(map(asdict, fit.smoothness))} if fit.smoothness else {}),
    } | ({"states": fit.states.record() if fit.states else {}} if fit.states or estimated else {})


def _data(data: MortalityData) -> dict[str, Any]:
    return {
        **{key: getattr(data, key) for key in ("name", "sexes", "synthetic", "notes")},
        **{key: getattr(data, key).tolist() for key in ("ages", "years")},
        **{
            key: np.where(np.isnan(values), np.array(None), values).tolist()
            for key, values in (("deaths", data.deaths), ("exposures", data.exposures))
        },
        "sources": [asdict(source) for source in data.sources],
        "group": data.group and _data(data.group),
    } | ({"members": data.members} if data.members else {})


def _read_fit(record: dict[str, Any], given: Model | None) -> Fit:
    model, observed = _read_model(record, given), _read_data(record["data"])
    shock_years = tuple(record["shock_years"])
    net = _read_data(record["net_of_excess"]) if "net_of_excess" in record else None
    data = seen_by(model, net or observed).without_years(shock_years)
    sexes, ages, _ = data.deaths.shape
    terms = []
    for term in record["terms"]:
        times = np.array(term["times"], dtype=np.int64)
        if term["role"] not in get_args(Role) or (np.diff(times) < 1).any():
            raise ValueError(f"the role or the times of {term['name']} are not valid")
        loading = _array(term["loading"], (sexes, ages))
        index = _array(term["index"], (sexes, len(times)))
        terms.append(Term(term["name"], loading, index, times, term["role"]))
    if record["link"] not in LINKS or not terms or len(record["converged"]) != sexes:
        raise ValueError("the link, the terms or the convergence are not valid")
    offset = getattr(model, "offset", None) if "offset" in record["functions"] else None
    level = _array(record["level"], (sexes, ages))
    group = record["group"] and _read_fit(record["group"], None)
    of_group = group.predictor.level if group and terms[-1].role == "deviation" else None
    fit = Fit(
        model,
        data,
        Predictor(data.ages, level, tuple(terms), record["link"], offset, group_level=of_group),
        tuple(record["n_parameters"]),
        tuple(record["converged"]),
        iterations=record["iterations"] and tuple(record["iterations"]),
        weights=record["weights"] and _array(record["weights"], data.deaths.shape),
        group=group,
        notes=tuple(record["notes"]),
        all_data=observed,
        shock_years=shock_years,
        net_of_excess=net,
        smoothness=_read_smoothness(record.get("smoothness", ()), model, sexes),
    )
    return model.restore(fit, record["states"]) if "states" in record else fit


def _read_smoothness(records: Any, model: Model, sexes: int) -> tuple[Smoothness, ...]:
    found = tuple(Smoothness(**each) for each in records)
    names = list(model._smoothing()) if isinstance(model, SolvedModel) else []
    if (found or names) and [list(each.weights) for each in found] != [names] * sexes:
        raise ValueError("the smoothness does not suit the model")
    for each in found:
        _array([*each.weights.values(), each.penalty, each.effective_dimension], (len(names) + 2,))
    return found


def _read_model(record: dict[str, Any], given: Model | None) -> Model:
    options, functions = dict(record["model"]), record["functions"]
    if given is None:
        if functions:
            raise InputError(
                f"The model had a function for {' and '.join(functions)}, which a file cannot "
                "hold. Give the same model again, as Fit.load(path, model=...)."
            )
        return create_plugin("model", options.pop("name"), options)
    own = [name for name in _FUNCTIONS if callable(getattr(given, name, None))]
    described = json.loads(json.dumps(describe_plugin(given)))
    # An option that is newer than the file is not in it.
    if described | options != described or own != functions:
        raise InputError(f"The fit is of {options}, and the model given differs. Give that model.")
    return given


def _read_data(record: dict[str, Any]) -> MortalityData:
    return MortalityData(
        np.array(record["deaths"], dtype=np.float64),
        np.array(record["exposures"], dtype=np.float64),
        record["ages"],
        record["years"],
        tuple(record["sexes"]),
        name=record["name"],
        sources=tuple(Source(**source) for source in record["sources"]),
        synthetic=record["synthetic"],
        notes=tuple(record["notes"]),
        group=record["group"] and _read_data(record["group"]),
        members=tuple(record.get("members", ())),
    )


def _array(values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"an array has shape {array.shape} or a missing value; it needs {shape}")
    return array
