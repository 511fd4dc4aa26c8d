"""The Society of Actuaries' XML format for tables, XTbML."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from hmd_loaders.base import InputError, toml_choices, toml_lines
from hmd_loaders.sources.titles import hinted_sex
from hmd_loaders.tables.column import folded
from hmd_loaders.tables.declared import Name
from hmd_loaders.tables.files import opened, read_text

from .rate_grid import RateGrid

# The codes of the content types: healthy, disabled and insured lives, generations, life tables,
# annuitants, group life, populations and the CSO tables; and projection scales.
_MORTALITY, _SCALES = ("1", "2", "3", "4", "57", "78", "83", "84", "85"), ("22",)
_AXES = {("age",), ("age", "year"), ("year", "age")}


def is_xtbml(path: Path) -> bool:
    """Whether the file is XTbML, whatever it is called and however it is encoded."""
    with opened(path) as stream:
        return re.search(rb"<(?:\w+:)?XTbML", stream.read(8192).replace(b"\0", b"")) is not None


def read_xtbml(
    path: Path, part: Name | None = None, *, improvement: bool = False, ultimate: bool = False
) -> RateGrid:
    """A table by age, or by age and year. ``part`` is its number, or words of its description.

    ``ultimate`` takes that part of a select table.
    """
    file = read_text(path)
    if "<!DOCTYPE" in file.text:
        raise InputError(f"{path} has a DOCTYPE, which XTbML does not use. Remove it.")
    try:
        root = ElementTree.fromstring(file.text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Download it again.") from None
    name = " ".join(root.findtext(".//{*}TableName", "").split())
    _check_content(root, improvement, f"{path} holds {name!r}")
    tables = list(root.iterfind("{*}Table"))
    if part is None and not ultimate and any("duration" in _axes(table) for table in tables):
        raise InputError(
            f"{path} is a select table, and members have no duration. To use its ultimate rates "
            f"alone, state:{toml_lines(ultimate=True)}"
        )
    usable = {i: _description(x) for i, x in enumerate(tables, 1) if _axes(x) in _AXES}
    number = _chosen(usable, part, path, "improvement_part" if improvement else "part")
    table, axes = tables[number - 1], _axes(tables[number - 1])
    name = (usable[number] or f"{name}, table {number}") if len(usable) > 1 else name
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
    # Some files have the names of their two axes the wrong way round.
    if years is not None and years.max() <= 150 < 1500 <= ages.min():
        ages, years = years, ages
    dated = years is None or 1500 <= years.min() <= years.max() <= 2500
    if ages.min() < 0 or ages.max() > 150 or not dated:
        raise InputError(f"{path} has ages or years that cannot be meant. Correct them.")
    sex = next(filter(None, map(hinted_sex, (name, usable[number]))), None)
    rest = {"sex": None if sex == "total" else sex, "warnings": file.warnings}
    source = replace(file.source, title=name)
    return RateGrid.of_cells(
        ages, years, values, source, context=f"{name}\n{usable[number]}", **rest
    )


def _check_content(root: ElementTree.Element, improvement: bool, found: str) -> None:
    if (content := root.find(".//{*}ContentType")) is None:
        return
    words = (content.text or "").strip()
    codes, word = (_SCALES, "projection scale") if improvement else (_MORTALITY, "mortality")
    if content.get("tc", "").strip() not in codes and not words.casefold().endswith(word):
        wanted = "an improvement scale" if improvement else "a mortality table"
        raise InputError(
            f"{found}, which is not {wanted}: its content type is {words or content.get('tc')!r}. "
            "Choose another file."
        )


def _chosen(usable: dict[int, str], part: Name | None, path: Path, key: str) -> int:
    if not usable:
        raise InputError(f"{path} has no table by age, or by age and year. Choose another file.")
    found = [
        number
        for number, text in usable.items()
        if part in (None, number) or (isinstance(part, str) and _has_words(text, part))
    ]
    if len(found) == 1:
        return found[0]
    fits = "" if part is None else f", and {len(found)} fit {part!r}"
    raise InputError(
        f"{path} has {len(usable)} tables by age, or by age and year{fits}. State the one that is "
        f"meant{toml_choices(key, ((number, text[:100]) for number, text in usable.items()))}"
    )


def _has_words(text: str, words: str) -> bool:
    return re.search(rf"(?<!\w){re.escape(folded(words))}(?!\w)", folded(text)) is not None


def _description(table: ElementTree.Element) -> str:
    return " ".join(table.findtext(".//{*}TableDescription", "").split())


def _axes(table: ElementTree.Element) -> tuple[str, ...]:
    """The CMI's ultimate tables declare an axis of one duration, which their values do not have."""
    names = [folded(axis.get("id", "")) for axis in table.iterfind(".//{*}AxisDef")]
    names = [name.removeprefix("attained ") for name in names]
    flat = table.find("{*}Values/{*}Axis/{*}Axis") is None
    return ("age",) if flat and names == ["age", "duration"] else tuple(names)


def _cells(table: ElementTree.Element, axes: int) -> list[tuple[list[int], float]]:
    return [
        (
            [int(each.get("t", "")) for each in (outer, cell)[-axes:]],
            float((cell.text or "").strip() or "nan"),
        )
        for outer in table.iterfind("{*}Values/{*}Axis")
        for cell in outer.iterfind(".//{*}Y")
    ]
