"""Model and projection as plain values: the form in which studies and commands give them."""

import json
import re
import typing
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, ValidationError

from hmd_loaders.base import InputError, nearest, suggest

from ..models.model import Fit, Model
from ..projection.options import CatchingUp, ExcessFit
from ..projection.projection import Projection
from ..runtime.plugins import create_plugin

Span = Annotated[tuple[int, int], Strict(False)]
# Marks a key that names a plug-in, so that the study's JSON Schema can offer those of that kind.
PLUGIN_KIND = "x-plugin-kind"
SEX_CODES = (
    'What the file\'s own codes for sex mean, such as `{ 1 = "male", 2 = "female" }`. If left out, '
    "only the usual words and letters are known, and no digits."
)


def within(
    lowest: float, highest: float | None = None, *, above: bool = False, below: bool = False
) -> dict[str, Any]:
    """A key's range, for the JSON Schema alone: the code that takes the value checks it.

    With ``above`` or ``below``, the value may not equal the lowest or the highest.
    """
    bounds = {"exclusiveMinimum" if above else "minimum": lowest}
    if highest is not None:
        bounds["exclusiveMaximum" if below else "maximum"] = highest
    return bounds


class Section(BaseModel):
    """Keys with strict types. An unknown key is an error.

    A section's docstring and its keys' descriptions are Markdown, for editors and the manual.
    """

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, protected_namespaces=()
    )

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        """The section, or one error that explains every bad key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = error.errors()
            # A misspelt key is also a missing one. Its suggestion says all there is to say.
            unknown = [fault for fault in faults if fault["type"] == "extra_forbidden"]
            explained = dict.fromkeys(_explain(cls, fault) for fault in unknown or faults)
            raise InputError("\n  ".join(explained)) from None

    def but(self, **given: Any) -> Self:
        """The section with those of these keys that are not None in place of its own."""
        return self.checked(dict(self) | {key: x for key, x in given.items() if x is not None})


class PluginSettings(Section):
    """A plug-in's name, and its own options beside it."""

    model_config = ConfigDict(extra="allow")
    name: str = Field(
        description="The plug-in's name, as `mortality plugins` lists it. Any other key is one of "
        "its options.",
    )

    def create(self, kind: str) -> Any:
        return create_plugin(kind, self.name, self.model_extra, type(self).model_fields)


def named(value: Any) -> Any:
    """A bare name as a plug-in's table."""
    return {"name": value} if isinstance(value, str) else value


# "kannisto", or {name = "kannisto", span = 15}.
Named = Annotated[
    PluginSettings, BeforeValidator(named, json_schema_input_type=str | PluginSettings)
]


class ModelSettings(PluginSettings):
    """The mortality model that is fitted to `[data]`.

    Any key beyond these is an option of the model, such as `link` or `clip_cohorts`.
    """

    model_config = ConfigDict(json_schema_extra={PLUGIN_KIND: "model"})
    name: str = Field(
        default="lee-carter",
        description="The model's name, as `mortality plugins` lists it.",
    )
    group: list[str] | None = Field(
        default=None,
        description="The codes of every population in the group whose trend the model follows, "
        'with the study\'s own if it belongs, such as `["BEL", "NLD", "LUX"]`. `li-lee` '
        "needs a group, and `state-space` can take one. If left out, the model sees the study's "
        "population alone.",
    )
    group_years: Span | None = Field(
        default=None,
        description="The first and the last year of the group's data. If left out, they are the "
        "fitted years that all its members have.",
    )
    group_from: dict[str, int] | None = Field(
        default=None,
        description="The first year in which a member counts in the group, such as `{ DEUTE = "
        "1990 }`. A member that is not listed counts in every year.",
    )

    def model(self) -> Model:
        return self.create("model")


class ProjectionSettings(Section):
    """How the fitted model is carried into the future, in the best estimate and the scenarios.

    A plug-in is given by its name, as in `closing = "kannisto"`, or as a table with its options, as
    in `closing = { name = "kannisto", span = 15 }`. On the command line that is
    `'kannisto(span=15)'`.
    """

    dynamics: Named = Field(
        default=PluginSettings(name="random-walk"),
        description="The time-series process that each trend index follows: a plug-in's name, or "
        "a table with its `name` and options.",
        json_schema_extra={PLUGIN_KIND: "dynamics"},
    )
    cohort_dynamics: Named | None = Field(
        default=None,
        description="The time-series process that a cohort index follows, given like `dynamics`. "
        "If left out, the model's own choice is used.",
        json_schema_extra={PLUGIN_KIND: "dynamics"},
    )
    reversion_constant: bool = Field(
        default=False,
        description="Whether the AR(1) process of a population's deviation from its group's "
        "trend, as in `li-lee`, has a constant. Without one the deviation's index reverts to "
        "zero.",
    )
    trend_start: int | None = Field(
        default=None,
        description="The first calendar year from which the dynamics are estimated. If left out, "
        "all the fitted years count.",
    )
    jump_off: Literal["fitted", "observed"] = Field(
        default="fitted",
        description='Whether the projection goes on from the last year\'s `"fitted"` rates, or '
        'from its `"observed"` crude rates.',
    )
    closing: Named = Field(
        default=PluginSettings(name="kannisto"),
        description="The rule that gives the rates above the fitted ages, up to 120: a plug-in's "
        "name, or a table with its `name` and options.",
        json_schema_extra={PLUGIN_KIND: "closing"},
    )
    shocks: bool = Field(
        default=True,
        description="Whether the scenarios have yearly random shocks to the indexes.",
    )
    drift_uncertainty: bool = Field(
        default=True,
        description="Whether each scenario draws its own drift and other coefficients of the "
        "dynamics from their estimated distribution.",
    )
    bootstrap: Named | None = Field(
        default=None,
        description="The method that draws the fitted parameters for the simulated paths: a "
        "plug-in's name, or a table with its `name` and options. If left out, the paths take the "
        "fitted parameters as certain.",
        json_schema_extra={PLUGIN_KIND: "bootstrap"},
    )
    death_noise: bool = Field(
        default=True,
        description="Whether the one-year VaR refits the model to Poisson deaths for the new "
        "year. With `false` it refits to the expected deaths.",
    )
    shock_years: list[int] = Field(
        default=[],
        description="Each year of a war or a pandemic, such as `[2020, 2021, 2022, 2023]`. These "
        "years are left out of the fit, except that `state-space` learns from recent ones.",
    )
    excess_half_life: float | None = Field(
        default=None,
        description="The number of years in which the fading part of the last shock year's excess "
        "mortality halves. If left out, that part is gone at once, except in `state-space`, which "
        "has its own value.",
        json_schema_extra=within(0, above=True),
    )
    excess_lasting_share: float | None = Field(
        default=None,
        description="The share of the last shock year's excess mortality that stays for good, "
        "such as `0.25`. If left out, none stays, except in `state-space`, which has its own "
        "value.",
        json_schema_extra=within(0, 1),
    )
    excess_fit: ExcessFit = Field(
        default="each-year",
        description='How the excess mortality is measured: `"each-year"` for each shock year by '
        'itself, net of what the fit missed before the shock, or `"ag"` for one age pattern that '
        "all the shock years share, as in the Dutch AG tables.",
    )
    excess_from_age: int | None = Field(
        default=None,
        description="The youngest age that has any excess mortality. If left out, all ages have "
        'it, or those from 55 with `excess_fit = "ag"`.',
        json_schema_extra=within(0),
    )
    excess_stated: dict[Annotated[int, Strict(False)], float] | None = Field(
        default=None,
        description="The excess mortality by year, as a share of the trend's rate, in place of a "
        "measured one: `{ 2023 = 0.07 }` is 7% in 2023. The years must not lie before the "
        "latest shock years or, without any, the last ten of the data. If left out, the excess is "
        "measured in the shock years.",
    )
    catching_up: CatchingUp = Field(
        default="included",
        description="Whether the risk of learning the trend that the shock years hid is "
        '`"included"` in the one-year VaR, or shown `"apart"`. Without it that VaR is not the '
        "Solvency II measure.",
    )
    legacy_shock_years: bool = Field(
        default=False,
        description="Whether to repeat the figures of results up to revision 4. Their excess holds "
        "the fit's misses, later ordinary years take it for trend, and a risk margin in proportion "
        "to the VaR repeats any catching-up every year.",
    )
    allow_implausible: bool = Field(
        default=False,
        description="Whether to go on, with a warning, when the projection's life expectancy is "
        "so far from a plain extrapolation of the data that it would be refused.",
    )
    valuation_year: int | None = Field(
        default=None,
        description="The year on whose 1 January the lives are valued. If left out, it is the "
        "year after the data. A study with a `[table]` and no `[data]` needs this key or a "
        "`[valuation]` date to value a book.",
    )

    def options(self) -> dict[str, Any]:
        """The keyword arguments of ``Projection``, with the plug-ins set up."""
        options = {key: value for key, value in self if key != "shock_years"}
        kinds = {"dynamics": "dynamics", "cohort_dynamics": "dynamics", "closing": "closing"}
        for key, kind in (kinds | {"bootstrap": "bootstrap"}).items():
            options[key] = options[key] and options[key].create(kind)
        return options

    def project(self, fit: Fit, workers: int | None = None, day: date | None = None) -> Projection:
        """``fit`` must leave out this section's shock years already."""
        options = self.options()
        if bootstrap := options.pop("bootstrap"):
            # The projection may have the model fitted again, net of an excess.
            fit = Projection(fit, **options, valuation_date=day).fit
            options["bootstrap"] = bootstrap.draw(fit, workers=workers)
        return fit.project(**options, valuation_date=day)


def resolve(folder: Path, path: str) -> Path:
    """``path`` as written in a file in ``folder``, on any operating system."""
    if re.search(r"[\b\t\n\f\r]", path):
        meant = re.sub(r"\\+(?=[btnfr])", "/", json.dumps(path, ensure_ascii=False)).replace(
            "\\\\", "/"
        )
        raise InputError(
            f"The path {path!r} has a backslash, which within double quotes stands for another "
            f"character. Write {meant}, or put the path in single quotes."
        )
    return folder / Path(path.replace("\\", "/")).expanduser()


def _explain(root: type[Section], fault: Any) -> str:
    keys = [part for part in fault["loc"] if isinstance(part, str)]
    key, kind = ".".join(keys), fault["type"]
    if kind == "extra_forbidden":
        section = root
        for part in keys[:-1]:
            section = _subsections(section)[part]
        homes = [
            name for name, other in _subsections(root).items() if keys[-1] in other.model_fields
        ]
        if homes and not nearest(keys[-1], section.model_fields, cutoff=0.8):
            return f"{key} is not a known key. Move it to [{homes[0]}]."
        return f"{key} is not a known key. {suggest(keys[-1], section.model_fields)}"
    if kind == "missing" and isinstance(fault["loc"][-1], str):
        return f"{key} is missing. Add it."
    if kind == "too_long" and fault["ctx"]["field_type"] == "List":
        most, given = (fault["ctx"][x] for x in ("max_length", "actual_length"))
        return (
            f"{key} has {given} values, and the limit is {most}. Give the others in a second run."
        )
    if kind in ("missing", "too_long", "tuple_type"):
        return f"{key} is {fault['input']!r}. Give the first and the last, as [first, last]."
    if kind == "value_error":
        return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    if kind == "model_type":
        return f"{key} is {fault['input']!r}. It must be a section: start it with [{key}]."
    return f"{key} is {fault['input']!r}. {fault['msg']}."


def _subsections(section: type[Section]) -> dict[str, type[Section]]:
    """The sections that lie within ``section``, also inside lists and options."""

    def inside(annotation: Any) -> list[type[Section]]:
        if not typing.get_args(annotation):
            is_section = isinstance(annotation, type) and issubclass(annotation, Section)
            return [annotation] if is_section else []
        return [found for part in typing.get_args(annotation) for found in inside(part)]

    fields = section.model_fields.items()
    return {name: found[0] for name, field in fields if (found := inside(field.annotation))}
