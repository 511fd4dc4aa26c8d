"""Kinds of value that several sections share."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from hmd_loaders.base.checks import check_rate
from mortality.settings.sections import Section

from ..inputs.age_bands import band_labels


def _not_a_percentage(rate: float) -> float:
    check_rate(rate, "the rate")
    return rate


def _rising(starts: list[int]) -> list[int]:
    band_labels(starts)
    return starts


Rate = Annotated[float, AfterValidator(_not_a_percentage)]
AgeBands = Annotated[list[int], AfterValidator(_rising)]
Sex = Literal["male", "female"]


class FileSettings(Section):
    """What settles a table file's doubts."""

    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    def reading(self) -> dict[str, Any]:
        """The keyword arguments for a reader."""
        return {key: getattr(self, key) for key in FileSettings.model_fields}


def refuse(section: Section, keys: str, reason: str) -> None:
    """Refuse any of ``keys`` that is set but would play no part."""
    for key in keys.split():
        if getattr(section, key) != type(section).model_fields[key].default:
            raise ValueError(f"{key} plays no part {reason}. Remove it.")
