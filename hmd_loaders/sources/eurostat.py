"""Eurostat's deaths (demo_magec) and populations (demo_pjan), as bulk TSV and as SDMX-CSV."""

import re
from dataclasses import dataclass, replace

from ..base import InputError, spans
from ..tables.column import Column, Labels
from ..tables.files import Source, to_utf8
from ..tables.table import Table
from ..tables.wanted import Wanted
from .parts import Part, TextPart

_HOLDS = {"demo_magec": "deaths", "demo_pjan": "population"}
# A spreadsheet may have saved it again, with quotation marks and another delimiter.
_BULK = re.compile(r'[ "]*(?:\w+,)+geo\\time(?:_period)?[ "]*[\t,;]', re.IGNORECASE)
_TO_TABS = bytes.maketrans(b",;", b"\t\t")
_DIMENSIONS = {"sex": "sex", "age": "age", "geo": "country", "time_period": "year"}
_FLAGGED = re.compile(r"(:|[\d.]+) *([a-z]*)(?:[@|][a-z]+)?", re.IGNORECASE)
_FLAGS = {
    "b": "a break in the series",
    "d": "another definition",
    "e": "estimated",
    "p": "provisional",
}


@dataclass(eq=False)
class EurostatPart(TextPart):
    """Its layout is declared for it. The bulk file's commas have become tabs."""

    dataset: str

    def table(self, wanted: Wanted) -> Table:
        if self.dataset not in (*_HOLDS, ""):
            raise InputError(
                f"{self.place} is Eurostat's {self.dataset}. Use demo_magec for the deaths by age "
                "last birthday, and demo_pjan for the population."
            )
        table = super().table(wanted)
        for key in table.cells.keys() & _DIMENSIONS.values():
            # A download with labels has "Y60:60 years".
            codes = table.cells[key].labels.renamed(lambda text: text.partition(":")[0].strip())
            table.change(table.headings[key], _column(codes))
        return table


def as_eurostat(part: Part) -> Part:
    """``part``, in a form that the usual reader takes if it is one of Eurostat's files."""
    if not (isinstance(part, TextPart) and part.lines):
        return part
    head, bulk = part.lines[0], bool(_BULK.match(part.lines[0]))
    if not (bulk or all(key in head.upper() for key in ("OBS_VALUE", "TIME_PERIOD"))):
        return part
    cells = re.split("[,;\t]", head.replace('"', ""))
    # Labels can stand in columns of their own, each after that of its codes.
    names = [re.split(r"[:\\]", cell)[0].strip().casefold() for cell in cells]
    keys = _DIMENSIONS | {"obs_value": "value", "obs_flag": "flag"}
    columns = {key: names.index(name) + 1 for name, key in keys.items() if name in names}
    named = re.search(r"demo_[a-z0-9]+", " ".join([*part.lines[1:2], *part.names]).casefold())
    dataset = named[0] if named else ""
    # Eurostat counts every population on 1 January.
    hints = (*part.names[:-1], _HOLDS.get(dataset, part.names[-1]), "january")

    def tabbed(raw: bytes) -> bytes:
        return to_utf8(raw, part.place)[0].translate(_TO_TABS, b'"') if bulk else raw

    def read() -> tuple[bytes, Source]:
        raw, source = part.read()
        return tabbed(raw), source

    declared = replace(part.declared, header=1, cells=None, columns=columns, unit=None)
    start = tabbed("\n".join(part.lines).encode())
    return EurostatPart(part.place, hints, "", declared, start, read, dataset)


def without_flags(table: Table, years: range) -> Table:
    """One country's plain numbers, less the years without any. A warning names those ``years``'
    flags that bear on a fit.
    """
    table = table.take(~table.text("sex").where(lambda sex: sex.casefold().startswith("unk")))
    table, flagged = _years_across(table) if table.years else _years_down(table)
    found = [
        f"{spans(own)} as {meaning}"
        for flag, meaning in _FLAGS.items()
        if (own := {year for year, flags in flagged if flag in flags and year in years})
    ]
    table.warnings += (f"{table.source.place}: Eurostat marks {'; '.join(found)}.",) * bool(found)
    return table


def _years_across(table: Table) -> tuple[Table, list[tuple[int, str]]]:
    """The bulk layout, in which a flag follows its number; and each year's flags."""
    flagged, held = [], []
    for year, key in table.years.items():
        labels = table.cells[key].labels
        parts = [(text, _FLAGGED.fullmatch(text)) for text in labels.values]
        flagged += [(year, found[2]) for _, found in parts if found and found[1] != ":"]
        plain = Labels(labels.codes, tuple(found[1] if found else x for x, found in parts))
        table.change(table.headings[key], _column(plain))
        held += [] if set(plain.values) <= {":", ""} else [year]
    empty = [key for year, key in table.years.items() if held and not held[0] <= year <= held[-1]]
    return table.only([x for key, x in table.headings.items() if key not in empty]), flagged


def _years_down(table: Table) -> tuple[Table, list[tuple[int, str]]]:
    """The same for SDMX-CSV, which has a column of flags."""
    table = table.take(~table.cells["value"].labels.where(lambda text: text in (":", "")))
    if "flag" not in table.cells or not len(table):
        return table, []
    pairs = set(zip(table.text("year").tolist(), table.text("flag").tolist(), strict=True))
    return table, [(int(year), _code(flag)) for year, flag in pairs if year.isdecimal()]


def _code(flag: str) -> str:
    """The letters of a flag that may be spelled out, as "provisional"."""
    code = flag.partition(":")[0].strip()
    return code if len(code) < 5 else "".join(word[0] for word in code.split(", "))


def _column(labels: Labels) -> Column:
    return Column.of_texts(labels.values).take(labels.codes)
