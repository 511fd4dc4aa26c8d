"""What ``capital verify`` and ``capital diff`` print."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mortality.files.report_table import Blocks, ReportTable

from ..report.basis_tables import setting_text
from ..report.paths import at, leaves
from ..report.provenance import versions
from .differences import ABSENT, Change, Differences, changes
from .stored import StoredRun
from .verify import Verification

_MOST_ROWS = 60
# The figures that a reader of a difference looks for first.
_MAIN = ("lives", "bel", "life", "scr", "amount", "vif", "price", "reserve", "best_estimate")
_MAIN_WITHIN = ("risk_margin", "life_expectancy")
_DETAIL = (
    "sensitivities",
    "simplified",
    "run_off",
    "by_sex",
    "by_age_band",
    "by_year",
    "cohorts",
    "by_measure",
    "techniques",
    "equivalent_rates",
    "backtest",
)


def verification_lines(run: StoredRun, result: Verification, tolerance: float) -> Blocks:
    """The findings from the least to the most telling, so that the verdict comes last."""
    yield f"Study: {result.study}"
    yield from _software(run.versions, {key: versions().get(key) for key in run.versions})
    if found := result.found:
        yield from _listed("Words that differ, which is no fault", map(_line, found.wording))
        yield from _listed(
            "Keys that only the repeat has, which is no fault", _grouped(result.additions)
        )
        yield from _listed("Figures that differ, recorded -> repeated", map(_line, found.figures))
        yield from _listed("Settings that differ, recorded -> now", map(_line, found.settings))
    for title, files in (("Inputs", result.inputs), ("Result files", result.outputs)):
        lines = (f"{name}: {state}" for name, state in files.items())
        yield from _listed(f"{title} that are not as they were", lines)
    yield from _corrections(result)
    yield ""
    if not found:
        yield f"NOT VERIFIED. The run could not be repeated. {result.failure}"
    elif result.passed:
        yield f"Verified: every input and result file is unchanged, and {_agreement(found)}."
        if any(each.keys for each in result.corrections):
            yield "That is by the earlier method. A new run gives the corrected figures above."
        if any(each.figures for each in result.corrections):
            yield "That is apart from the corrected figures that no key brings back."
        if found.close:
            yield f"The tolerance is {tolerance:g} of each figure."
    else:
        counts = {
            "inputs": result.inputs,
            "settings": found.settings,
            "result files": result.outputs,
            f"figures beyond a tolerance of {tolerance:g}": found.figures,
        }
        found_in = "; ".join(f"{what}: {len(each):,}" for what, each in counts.items() if each)
        yield f"NOT VERIFIED. Differences in {found_in}."


def _corrections(result: Verification) -> Iterator[str]:
    if result.refusal:
        yield f"\nThis release refuses the study: {result.refusal}"
    main = [x for x in result.corrected if _is_main(x) or x.keys[-1] == "price"] or result.corrected
    lines = [_line(x) for x in main[:_MOST_ROWS]]
    lines += [f"and {more:,} more"] if (more := len(result.corrected) - len(lines)) else []
    yield from _listed("Figures that this release corrects, recorded -> corrected", lines)
    yield from _listed("Why", map(str, result.corrections))


def _grouped(paths: Iterable[str]) -> list[str]:
    """A key that every part has gained stands once."""
    by_key: dict[str, list[str]] = {}
    for path in paths:
        by_key.setdefault(path.rpartition(".")[2], []).append(path)
    return [x[0] + f", and {len(x) - 1:,} like it" * (len(x) > 1) for x in by_key.values()]


def _agreement(found: Differences) -> str:
    if not found.close:
        return f"all {found.compared:,} figures are repeated exactly"
    return f"all {found.compared:,} figures are repeated, {len(found.close):,} of them not exactly"


def diff_tables(before: StoredRun, after: StoredRun, found: Differences, whole: bool) -> Blocks:
    """With ``whole``, every figure that differs; otherwise the main ones."""
    yield f"From {before.folder} to {after.folder}"
    if found.settings:
        rows = [[x.path, _setting(x.before), _setting(x.after)] for x in found.settings]
        yield ReportTable("Assumptions", ["Key", "Before", "After"], rows, 3)
    else:
        yield "The assumptions are the same."
    if found.inputs:
        yield ReportTable(
            "Input files", ["File", "Is"], [[x.path, x.fate] for x in found.inputs], 2
        )
    else:
        yield "The input files are the same."
    shared = [key for key in before.versions if key in after.versions]
    yield from _software(*({key: run.versions[key] for key in shared} for run in (before, after)))
    yield from _listed("Descriptions and warnings", map(_line, found.wording))
    if not found.figures:
        yield "The figures are the same."
    elif whole:
        yield from _listed("Figures", map(_line, found.figures))
    else:
        shown = ([x for x in found.figures if _is_main(x)] or found.figures)[:_MOST_ROWS]
        rows = [_figure_row(x, before.record, after.record) for x in shown]
        yield ReportTable("Figures", ["Key", "Before", "After", "Change", "%", "Std. errors"], rows)
        if more := len(found.figures) - len(shown):
            yield f"{more:,} more figures differ. --all lists them."


def _is_main(change: Change) -> bool:
    keys = change.keys
    if any(key in _DETAIL for key in keys):
        return False
    within = any(key in _MAIN_WITHIN for key in keys) and "standard_error" not in keys[-1]
    return within or keys[-1] in _MAIN or change.amount is None


def _figure_row(change: Change, *records: Mapping[str, Any]) -> list[str]:
    row, amount = [change.path, _value(change.before), _value(change.after)], change.amount
    if amount is None:
        return row
    relative = f"{amount / abs(change.before):+.2%}" if change.before else ""
    errors = [_error(record, change) for record in records]
    shown = " and ".join(map(_value, errors)) if all(errors) else ""
    return [*row, "+" * (amount > 0) + _value(amount), relative, shown]


def _error(record: Mapping[str, Any], change: Change) -> float | None:
    """The standard error that stands beside a figure."""
    *above, key = change.keys
    own = at(record, [*above, "standard_error"]) if key in ("scr", "amount", "price") else None
    return at(record, [*above, f"{key}_standard_error"]) or own


def _software(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    return _listed("Software that differs", map(_line, changes(dict(before), dict(after))))


def _listed(title: str, lines: Iterable[str]) -> Iterator[str]:
    if found := [f"  {line}" for line in lines]:
        yield "\n".join([f"\n{title}:", *found])


def _line(change: Change) -> str:
    """Numbers have all their digits, so that a small difference shows."""
    before, after = (
        _value(x) if x is ABSENT or isinstance(x, dict) else setting_text(x)
        for x in (change.before, change.after)
    )
    return f"{change.path}: {before} -> {after}"


def _setting(value: Any) -> str:
    return "(not set)" if value is ABSENT else setting_text(value)


def _value(value: Any) -> str:
    if value is ABSENT:
        return "(absent)"
    if isinstance(value, dict):
        return f"({sum(1 for _ in leaves(value)):,} values)"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
    return setting_text(value)
