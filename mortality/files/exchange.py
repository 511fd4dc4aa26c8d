"""Projected tables in the forms that other systems take. A study's ``[table]`` reads each back."""

from collections.abc import Collection
from functools import partial
from importlib.metadata import version
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from hmd_loaders.base import pd

from ..projection.projection import Projection
from .output import Writer, grid_writer

FORMS = ("improvement", "by_birth_year", "xtbml")
# XTbML's codes for what a file holds, and for what an axis counts.
_MORTALITY, _SCALE = ("84", "Population Mortality"), ("22", "Projection Scale")
_SCALE_TYPES = {"Age": ("3", "Age"), "Year": ("2", "Ordinal Date")}


def table_names(sex: str, forms: Collection[str]) -> list[str]:
    """The files of one sex in these ``FORMS``, and its plain table."""
    stems = ["q", *["base", "improvement"] * ("improvement" in forms)]
    names = [f"{stem}_{sex}.csv" for stem in stems]
    names += [f"q_by_birth_year_{sex}.csv"] * ("by_birth_year" in forms)
    return names + [f"{stem}_{sex}.xml" for stem in stems if "xtbml" in forms]


def table_files(
    projection: Projection, sex: str, last_year: int | None, forms: Collection[str]
) -> dict[str, Writer]:
    """A writer for each of the ``table_names``."""
    table, synthetic = projection.table(sex, last_year), projection.synthetic
    q, first = table.to_frame(), int(table.years[0])
    grids = {"q": (q, _MORTALITY, "Projected q by age and calendar year")}
    if "improvement" in forms:
        grids["base"] = (q[[first]].set_axis(["q"], axis=1), _MORTALITY, f"q in {first}")
        grids["improvement"] = (table.improvement(), _SCALE, f"Yearly fall in q, from {first} on")
    files: dict[str, Writer] = {}
    for stem, (frame, content, words) in grids.items():
        # The name has the one word for a sex, which is how a reader tells whose rates they are.
        name = f"{'SYNTHETIC DATA. ' * synthetic}{words}, {sex}"
        files[f"{stem}_{sex}.csv"] = grid_writer(frame, synthetic)
        files[f"{stem}_{sex}.xml"] = partial(_write_xtbml, frame, content, name, table.origin)
    if "by_birth_year" in forms:
        # A generation needs the years up to its age 120, wherever the other tables end.
        whole = projection.table(sex, max(last_year or 0, projection.last_year))
        files[f"q_by_birth_year_{sex}.csv"] = grid_writer(whole.by_birth_year(), synthetic)
    return {name: files[name] for name in table_names(sex, forms)}


def _write_xtbml(
    frame: "pd.DataFrame", content: tuple[str, str], name: str, origin: str, path: Path
) -> None:
    """``frame`` has ages down, and years across or one column."""
    root, dated = Element("XTbML"), "q" not in frame
    about = SubElement(root, "ContentClassification")
    _add(about, TableIdentity=0, ProviderDomain="none")
    _add(about, ProviderName=f"mortality-capital {version('mortality-capital')}")
    _add(about, TableReference=origin)
    SubElement(about, "ContentType", tc=content[0]).text = content[1]
    _add(about, TableName=name, TableDescription=name, Comments=origin, KeyWord="Aggregate")
    table = SubElement(root, "Table")
    meta = SubElement(table, "MetaData")
    _add(meta, ScalingFactor=0)
    SubElement(meta, "DataType", tc="2").text = "Floating Point"
    SubElement(meta, "Nation", tc="0").text = "Unknown"
    _add(meta, TableDescription=name)
    for axis, labels in [("Age", frame.index), *[("Year", frame.columns)] * dated]:
        definition = SubElement(meta, "AxisDef", id=axis)
        SubElement(definition, "ScaleType", tc=_SCALE_TYPES[axis][0]).text = _SCALE_TYPES[axis][1]
        _add(definition, AxisName=axis, MinScaleValue=labels[0], MaxScaleValue=labels[-1])
        _add(definition, Increment=1)
    values = SubElement(table, "Values")
    for age, row in frame.iterrows() if dated else [(None, frame["q"])]:
        cells = SubElement(SubElement(values, "Axis", t=str(age)) if dated else values, "Axis")
        for label, value in row.items():
            SubElement(cells, "Y", t=str(label)).text = repr(float(value))
    indent(root)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _add(parent: Element, **texts: object) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = str(text)
