"""The tables of ``capital experience``."""

from capital.experience.ratios import MEASURES
from capital.report.basis_tables import basis_lines, effects_tables
from mortality.files.report_table import Blocks, Lines, Part, ReportTable, Rows, cells_of, labels_of

_RATIO = {"ratio": ("Ratio", ".3f"), "standard_error": ("Std. error", ".3f")}
_SHORT = {
    "lives": {"actual": ("Deaths", ",.0f"), "expected": ("Expected", ",.1f"), **_RATIO},
    "amounts": {"ratio": ("By amounts", ".3f"), "standard_error": _RATIO["standard_error"]},
}
_FULL = {
    "actual": ("Actual", ",.0f"),
    "expected": ("Expected", ",.1f"),
    **_RATIO,
    "lower": ("90% from", ".3f"),
    "upper": ("to", ".3f"),
    "fitted": ("Fitted", ",.1f"),
    "residual": ("Residual", ".1f"),
}
_EXPOSURE = {"exposure": ("Exposure", ",.1f")}


def headline(record: Part) -> Blocks:
    """Actual against expected deaths by sex, and what they rest on."""
    columns = {"actual": _FULL["actual"], "expected": ("Expected", ",.0f"), **_RATIO}
    rows: Rows = []
    for measure in (x for x in MEASURES if x in record["total"]):
        for i, (sex, part) in enumerate(groupings(record)["sex"].items()):
            rows.append([measure * (i == 0), sex, *cells_of(part[measure], columns)])
        rows.append(None)
    yield ReportTable("Actual against expected deaths", ["By", "Sex", *labels_of(columns)], rows, 2)
    yield ""
    yield from facts(record)


def terminal(record: Part) -> Blocks:
    """What ``--details`` prints."""
    yield from facts(record)
    measures = [x for x in MEASURES if x in record["total"]]
    rows: Rows = []
    for name, parts in groupings(record).items():
        for group, part in parts.items():
            figures = [cell for x in measures for cell in cells_of(part[x], _SHORT[x])]
            label = name * (group == next(iter(parts)))
            rows.append([label, group, *cells_of(part, _EXPOSURE), *figures])
        rows.append(None)
    headings = ["By", "Group", "Exposure", *(y for x in measures for y in labels_of(_SHORT[x]))]
    yield ReportTable("Actual against expected deaths", headings, rows, 2)
    yield from effects_tables(record)


def facts(record: Part) -> Lines:
    yield from basis_lines(record)
    settings, line = record["study"]["experience"], f"{record['total']['records']:,} records"
    if period := settings["period"]:
        line += f", from {' to '.join(period)}"
        line += "".join(f", without {' to '.join(each)}" for each in settings["cut_out"])
    yield line + (", at ages {}-{}".format(*settings["ages"]) if settings["ages"] else "")


def groupings(record: Part) -> dict[str, dict[str, Part]]:
    """Each table's groups."""
    found = {"sex": record["by_sex"] | {"total": record["total"]}}
    found |= {x: record[f"by_{x}"] for x in ("age", "year", "amount") if f"by_{x}" in record}
    return found | record["by_column"]


def ratio_table(groups: dict[str, dict[str, Part]], measure: str) -> ReportTable:
    """Every figure of some groupings, by lives or by amounts."""
    rows: Rows = []
    spec = ",.0f" if measure == "amounts" else ",.1f"
    columns = _FULL | {key: (_FULL[key][0], spec) for key in ("expected", "fitted")}
    for name, parts in groups.items():
        for group, part in parts.items():
            figures = {"exposure": part["exposure"]} | part[measure]
            cells = cells_of(figures, {"exposure": ("", spec)} | columns)
            rows.append([name * (group == next(iter(parts))), group, *cells])
        rows.append(None)
    return ReportTable(f"By {measure}", ["By", "Group", "Exposure", *labels_of(columns)], rows, 2)
