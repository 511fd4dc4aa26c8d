"""From the flags that were given to settings."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmd_loaders.base import InputError

from ..files.report_table import ReportTable
from ..runtime.plugins import parse_plugin
from .console import print_blocks, print_notices
from .flags import Given

if TYPE_CHECKING:
    from ..models.model import Fit
    from ..settings.data import DataSettings
    from ..settings.sections import ModelSettings, ProjectionSettings


# These change no figure, so an interrupted run can go on with others.
_NO_SETTING: tuple[str, ...] = (
    "workers",
    "scheduler",
    "as_json",
    "resume",
    "out",
    "plots",
    "overwrite",
)
_NO_SETTING += ("excel", "improvement", "by_birth_year", "xtbml")


@contextmanager
def working(given: Given, *outputs: str) -> Iterator[None]:
    """On the scheduler that the flags name. With ``--resume`` and ``--out``, blocks are kept.

    ``outputs`` are the names of the files that the run may write to ``--out``, which it locks.
    """
    from ..files.folder import reserved

    unwanted = [".png"] * (given.get("plots") is False) + [".xlsx"] * (not given.get("excel"))
    names = [name for name in outputs if not name.endswith(tuple(unwanted))]
    out = given["out"]
    with reserved(out, names, given["overwrite"]) if out else nullcontext(), _resumable(given):
        yield


@contextmanager
def _resumable(given: Given) -> Iterator[None]:
    from ..runtime.cluster import on_cluster
    from ..runtime.journal import Checkpoints, resuming

    checkpoints = None
    if "resume" in given and given["out"]:
        settings = {f"--{key}": x for key, x in given.items() if key not in _NO_SETTING}
        checkpoints = Checkpoints.beside(given["out"], settings, given["resume"])
    elif given.get("resume"):
        raise InputError("Only a run with --out can be resumed. Leave out --resume.")
    with on_cluster(given["scheduler"]), resuming(checkpoints):
        yield
    if checkpoints:
        checkpoints.discard()
        print_notices(False, checkpoints.messages)


def show(
    given: Given,
    record: Any,
    blocks: Iterable[ReportTable | str],
    synthetic: bool,
    warnings: Iterable[str],
) -> None:
    """The ``record`` as JSON or else the ``blocks``, and then the notices."""
    if given["as_json"]:
        print(json.dumps(record, indent=2))
    else:
        print_blocks(blocks)
    print_notices(synthetic and not given["as_json"], warnings)


def span(flag: str, text: str | None) -> tuple[int, int] | None:
    """``0-90`` as (0, 90)."""
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,4})\s*[-:–]\s*(\d{1,4})\s*", text)):
        raise InputError(f"{flag} is {text!r}. Give the first and the last, as in 0-90.")
    return int(match[1]), int(match[2])


def year_list(flag: str, text: str | None) -> list[int]:
    """``1918,2020-2022`` as four years."""
    years: list[int] = []
    for part in text.split(",") if text else []:
        match = re.fullmatch(r"\s*(\d{4})\s*(?:[-:–]\s*(\d{4})\s*)?", part)
        if not match or (match[2] or match[1]) < match[1]:
            raise InputError(f"{flag} is {text!r}. Give years and ranges, as in 1918,2020-2022.")
        years += range(int(match[1]), int(match[2] or match[1]) + 1)
    return years


def _table(flag: str, text: str | None, example: str) -> dict[str, Any] | None:
    """``a=1,b=2`` as a mapping."""
    try:
        return tomllib.loads(f"table = {{{text}}}")["table"] if text else None
    except tomllib.TOMLDecodeError:
        raise InputError(f"{flag} is {text!r}. Write {example}.") from None


def data_settings(given: Given) -> "DataSettings":
    """``given`` holds a subcommand's arguments by name."""
    from ..settings.data import DataSettings

    sex = given["sex"].lower()
    if sex not in ("male", "female", "both", "total"):
        raise InputError(f"--sex is {given['sex']!r}. Use male, female, both or total.")
    return DataSettings.checked(
        {
            "source": given["source"],
            "country": given["country"],
            "ages": span("--ages", given["ages"]),
            "years": span("--years", given["years"]),
            "sexes": ["male", "female"] if sex == "both" else [sex],
            **table_settings(given),
        }
    )


def model_settings(given: Given) -> "ModelSettings":
    from ..settings.sections import ModelSettings

    flags = {
        "link": given["link"],
        "clip_cohorts": given["clip_cohorts"],
        "group": given["group"] and given["group"].replace(",", " ").split(),
        "group_years": span("--group-years", given["group_years"]),
        "group_from": _table("--group-from", given["group_from"], "DEUTE=1990,ISL=1980"),
    }
    flags = {key: value for key, value in flags.items() if value is not None}
    return ModelSettings.checked(flags | parse_plugin(given["model"]))


def projection_settings(given: Given) -> "ProjectionSettings":
    from ..settings.sections import ProjectionSettings

    values = {key: given[key] for key in ProjectionSettings.model_fields if key in given}
    for key in ("dynamics", "cohort_dynamics", "closing", "bootstrap"):
        if values.get(key):
            values[key] = parse_plugin(values[key])
    if text := values.get("excess_stated"):
        values["excess_stated"] = _table("--excess-stated", text, "2023=0.07,2024=0.03")
    values["shock_years"] = year_list("--shock-years", given["shock_years"])
    return ProjectionSettings.checked(values)


def fit_from(given: Given) -> "Fit":
    """Read the data and fit the model that the arguments name, or load a saved fit."""
    if given["source"].lower().endswith(".json"):
        return _saved_fit(given)
    settings = model_settings(given)
    model, shock_years = settings.model(), year_list("--shock-years", given["shock_years"])
    return model.fit(data_settings(given).read(Path(), settings), shock_years=shock_years)


def _saved_fit(given: Given) -> "Fit":
    from ..models.model import Fit

    data, model = data_settings(given), model_settings(given)
    if data != type(data)(source=data.source) or model != type(model)() or given["shock_years"]:
        raise InputError(
            f"{given['source']} is a saved fit, with its own data, model and shock years. "
            "Leave out the options that choose those."
        )
    return Fit.load(given["source"])


def table_settings(given: Given) -> dict[str, Any]:
    """The keys of ``[data]`` that these options set. ``given`` holds the arguments by name."""
    settings = {
        "exposure": given.get("exposure"),
        "sheets": given.get("sheet") or None,
        "decimal": given.get("decimal"),
        "sex_codes": _pairs(given.get("sex_codes")),
    }
    try:
        settings |= tomllib.loads("\n".join(given.get("declare") or ()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"--declare is not TOML: {error}. Write it like 'unit = 1000'.") from None
    return {"append": {"source": given["append"], **settings}} if given.get("append") else settings


def _pairs(text: str | None) -> dict[str, str] | None:
    if text is None:
        return None
    pairs = [[part.strip() for part in pair.split("=")] for pair in text.split(",")]
    if any(len(pair) != 2 for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise InputError(f"--sex-codes is {text!r}. Give each code once, as in 1=male,2=female.")
    return {pair[0]: pair[1] for pair in pairs}


def several_models(given: Given, default: Sequence[str]) -> tuple[list["ModelSettings"], list[str]]:
    """Each model's settings, and a note for each flag that a model has no use for."""
    from ..runtime.plugins import load_plugin, plugin_options

    listed = [
        name
        for text in given["model"] or []
        for name in ([text] if "(" in text else text.split(","))
    ]
    chosen, notes = [], []
    for text in listed or default:
        name = parse_plugin(text)["name"]
        options = plugin_options(load_plugin("model", name))
        foreign = [key for key in ("link", "clip_cohorts") if given[key] and key not in options]
        notes += [f"{name} has no option {key}, and is fitted without it." for key in foreign]
        chosen.append(model_settings(given | {"model": text} | dict.fromkeys(foreign)))
    return chosen, notes


def widest(chosen: Sequence["ModelSettings"]) -> "ModelSettings":
    """The one for which to read the data: a model that takes a group, if any does."""
    return max(chosen, key=lambda each: (each.model().needs_group, each.model().takes_group))
