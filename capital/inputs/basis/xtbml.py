"""The Society of Actuaries' XML format for tables, XTbML."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from hmd_loaders.base import InputError
from hmd_loaders.tables.files import opened, read_text

from .grids import RateGrid

_PROJECTION_SCALE = "22"
_AXES = {("age",), ("age", "year"), ("year", "age")}


def is_xtbml(path: Path) -> bool:
    """Whether the file is XTbML, whatever it is called and however it is encoded."""
    with opened(path) as stream:
        return re.search(rb"<(?:\w+:)?XTbML", stream.read(8192).replace(b"\0", b"")) is not None


def read_xtbml(path: Path, *, improvement: bool = False, ultimate: bool = False) -> RateGrid:
    """A table by age, or by age and year. ``ultimate`` takes that part of a select table."""
    file = read_text(path)
    if "<!DOCTYPE" in file.text:
        raise InputError(f"{path} has a DOCTYPE, which XTbML does not use. Remove it.")
    try:
        root = ElementTree.fromstring(file.text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Download it again.") from None
    name = " ".join(root.findtext(".//{*}TableName", "").split())
    content = root.find(".//{*}ContentType")
    if content is not None and (content.get("tc") == _PROJECTION_SCALE) != improvement:
        wanted = "an improvement scale" if improvement else "a mortality table"
        raise InputError(f"{path} holds {name!r}, which is not {wanted}. Choose another file.")

    tables = [(_axes(table), table) for table in root.iterfind("{*}Table")]
    if any("duration" in axes for axes, _ in tables) and not ultimate:
        raise InputError(
            f"{path} is a select table, and members have no duration. Set ultimate = true to use "
            "its ultimate rates alone."
        )
    usable = [(axes, table) for axes, table in tables if axes in _AXES]
    if len(usable) != 1:
        raise InputError(
            f"{path} has {len(usable)} tables by age, or by age and year, and one is needed. "
            "Save the one that is meant as CSV."
        )
    axes, table = usable[0]
    try:
        scaling = float(table.findtext(".//{*}ScalingFactor") or 0)
        cells = _cells(table, len(axes))
        keys = dict(zip(axes, np.array([key for key, _ in cells], dtype=np.int64).T, strict=True))
        values = np.array([value for _, value in cells])
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: a value cannot be read ({error}). Correct it.") from None
    if scaling:
        raise InputError(f"{path} has a ScalingFactor of {scaling:g}. Give the plain rates.")
    ages, years = keys["age"], keys.get("year")
    if ages.min() < 0 or ages.max() > 150 or (years is not None and np.ptp(years) > 1000):
        raise InputError(f"{path} has ages or years that cannot be meant. Correct them.")
    source = replace(file.source, title=name)
    named = set(re.findall(r"\b(male|female)s?\b", name.casefold()))
    sex = named.pop() if len(named) == 1 else None
    return RateGrid.of_cells(ages, years, values, source, sex=sex, warnings=file.warnings)


def _axes(table: ElementTree.Element) -> tuple[str, ...]:
    return tuple(axis.get("id", "").strip().casefold() for axis in table.iterfind(".//{*}AxisDef"))


def _cells(table: ElementTree.Element, axes: int) -> list[tuple[list[int], float]]:
    return [
        (
            [int(each.get("t", "")) for each in (outer, cell)[-axes:]],
            float((cell.text or "").strip() or "nan"),
        )
        for outer in table.iterfind("{*}Values/{*}Axis")
        for cell in outer.iterfind(".//{*}Y")
    ]
