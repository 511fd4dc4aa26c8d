"""Model and projection as plain values: the form in which studies and commands give them."""

import json
import re
import typing
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Strict, ValidationError

from hmd_loaders.base import InputError, nearest, suggest

from ..models.fit import Fit
from ..models.model import Model
from ..projection.options import CatchingUp, ExcessFit
from ..projection.projection import Projection
from ..runtime.plugins import create_plugin

Span = Annotated[tuple[int, int], Strict(False)]


class Section(BaseModel):
    """Keys with strict types. An unknown key is an error."""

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
    name: str

    def create(self, kind: str) -> Any:
        return create_plugin(kind, self.name, self.model_extra, type(self).model_fields)


def named(value: Any) -> Any:
    """A bare name as a plug-in's table."""
    return {"name": value} if isinstance(value, str) else value


# "kannisto", or {name = "kannisto", span = 15}.
Named = Annotated[PluginSettings, BeforeValidator(named)]


class ModelSettings(PluginSettings):
    name: str = "lee-carter"
    group: list[str] | None = None
    group_years: Span | None = None
    group_from: dict[str, int] | None = None

    def model(self) -> Model:
        return self.create("model")


class ProjectionSettings(Section):
    dynamics: Named = PluginSettings(name="random-walk")
    cohort_dynamics: Named | None = None
    reversion_constant: bool = False
    trend_start: int | None = None
    jump_off: Literal["fitted", "observed"] = "fitted"
    closing: Named = PluginSettings(name="kannisto")
    shocks: bool = True
    drift_uncertainty: bool = True
    bootstrap: Named | None = None
    death_noise: bool = True
    shock_years: list[int] = []
    excess_half_life: float | None = None
    excess_lasting_share: float | None = None
    excess_fit: ExcessFit = "each-year"
    excess_from_age: int | None = None
    excess_stated: dict[Annotated[int, Strict(False)], float] | None = None
    catching_up: CatchingUp = "apart"
    allow_implausible: bool = False
    valuation_year: int | None = None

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
        if options["bootstrap"]:
            options["bootstrap"] = options["bootstrap"].draw(fit, workers=workers)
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

    def within(annotation: Any) -> list[type[Section]]:
        if not typing.get_args(annotation):
            is_section = isinstance(annotation, type) and issubclass(annotation, Section)
            return [annotation] if is_section else []
        return [found for part in typing.get_args(annotation) for found in within(part)]

    fields = section.model_fields.items()
    return {name: found[0] for name, field in fields if (found := within(field.annotation))}
