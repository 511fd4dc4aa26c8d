"""The options that several subcommands take, and their way into settings."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hmd_loaders.base.errors import InputError

from ..runtime.plugins import parse_plugin
from .data_options import table_settings

if TYPE_CHECKING:
    from ..models.fit import Fit
    from ..settings.data import DataSettings
    from ..settings.sections import ModelSettings, ProjectionSettings

_PLUGIN = "Options go in brackets, as name(option=value)."

Source = Annotated[
    str, Argument(help="A folder, zip, workbook or table of data.", show_default=False)
]
Country = Annotated[str | None, Option(help="HMD's code, such as NLD.", metavar="CODE")]
Sex = Annotated[str, Option(help="male, female, both or total.")]
Ages = Annotated[str, Option(help="The ages to fit.", metavar="FIRST-LAST")]
Years = Annotated[str | None, Option(help="The years to fit. [default: all]", metavar="FIRST-LAST")]
ModelName = Annotated[str, Option("--model", help=f"The model. {_PLUGIN}", metavar="NAME")]
Link = Annotated[str | None, Option(help="log (Poisson) or logit (binomial). [default: log]")]
ClipCohorts = Annotated[
    int | None, Option(help="Give no weight to the N oldest and N youngest cohorts.", metavar="N")
]
Group = Annotated[
    str | None, Option(help="Every member of the group, such as BEL,NLD,LUX.", metavar="CODES")
]
GroupYears = Annotated[
    str | None, Option(help="The years of the group's data.", metavar="FIRST-LAST")
]
ShockYears = Annotated[
    str | None, Option(help="Years to leave out, such as 1918,2020-2022.", metavar="YEARS")
]
DynamicsName = Annotated[
    str, Option("--dynamics", help=f"The process of each trend index. {_PLUGIN}", metavar="NAME")
]
CohortDynamics = Annotated[
    str | None, Option(help="The process of a cohort index. [default: the model's]", metavar="NAME")
]
ReversionConstant = Annotated[
    bool, Option("--reversion-constant", help="Give a deviation's AR(1) a constant.")
]
TrendStart = Annotated[
    int | None, Option(help="Estimate the dynamics from this year on.", metavar="YEAR")
]
JumpOff = Annotated[str, Option(help="Go on from the fitted or the observed rates.")]
ClosingName = Annotated[
    str, Option("--closing", help=f"The rule for the oldest ages. {_PLUGIN}", metavar="NAME")
]
Shocks = Annotated[bool, Option(help="Whether paths have yearly shocks.")]
DriftUncertainty = Annotated[bool, Option(help="Whether each path draws its own drift.")]
HalfLife = Annotated[
    float | None, Option(help="Carry the last shock year's excess forward.", metavar="YEARS")
]
ValuationYear = Annotated[
    int | None, Option(help="Value on 1 January of this year. [default: after the data]")
]
BootstrapName = Annotated[
    str | None,
    Option("--bootstrap", help=f"Draw the fitted parameters too. {_PLUGIN}", metavar="NAME"),
]
OptionalOut = Annotated[Path | None, Option(help="Write the results here.", metavar="DIR")]
Plots = Annotated[bool, Option(help="Whether to write charts beside the other files.")]
Seed = Annotated[int, Option(help="The seed of the simulation.")]
Workers = Annotated[int | None, Option(help="Worker threads. [default: all cores]", metavar="N")]
Scheduler = Annotated[
    str | None, Option(help="Run on the Dask scheduler at this address.", metavar="ADDRESS")
]
Json = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]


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


def data_settings(given: dict[str, Any]) -> "DataSettings":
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


def model_settings(given: dict[str, Any]) -> "ModelSettings":
    from ..settings.sections import ModelSettings

    flags = {
        "link": given["link"],
        "clip_cohorts": given["clip_cohorts"],
        "group": given["group"] and given["group"].replace(",", " ").split(),
        "group_years": span("--group-years", given["group_years"]),
    }
    flags = {key: value for key, value in flags.items() if value is not None}
    return ModelSettings.checked(flags | parse_plugin(given["model"]))


def projection_settings(given: dict[str, Any]) -> "ProjectionSettings":
    from ..settings.sections import ProjectionSettings

    values = {key: given[key] for key in ProjectionSettings.model_fields if key in given}
    for key in ("dynamics", "cohort_dynamics", "closing", "bootstrap"):
        if values.get(key):
            values[key] = parse_plugin(values[key])
    values["shock_years"] = year_list("--shock-years", given["shock_years"])
    return ProjectionSettings.checked(values)


def fit_from(given: dict[str, Any]) -> "Fit":
    """Read the data and fit the model that the arguments name, or load a saved fit."""
    if given["source"].lower().endswith(".json"):
        return _saved_fit(given)
    settings = model_settings(given)
    model, shock_years = settings.model(), year_list("--shock-years", given["shock_years"])
    return model.fit(data_settings(given).read(Path(), settings), shock_years=shock_years)


def _saved_fit(given: dict[str, Any]) -> "Fit":
    from ..models.fit import Fit

    data, model = data_settings(given), model_settings(given)
    if data != type(data)(source=data.source) or model != type(model)() or given["shock_years"]:
        raise InputError(
            f"{given['source']} is a saved fit, with its own data, model and shock years. "
            "Leave out the options that choose those."
        )
    return Fit.load(given["source"])
