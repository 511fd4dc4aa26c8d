"""How the inputs were understood, as plain values."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hmd_loaders.base import InputError, spans
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables.headings import Heading
from hmd_loaders.tables.log import ReadingLog, lines_text
from mortality.files.report_table import Part
from mortality.tables.life_functions import death_probability, life_expectancy
from mortality.tables.timeline import OLDEST_AGE

from ..book.portfolio import Portfolio, book_of
from ..inputs import Basis, Curve
from ..inputs.policies.reader import AMOUNTS
from .provenance import from_folder

SAMPLE_AGES, _EXPECTANCY_AGE, _MATURITIES = (45, 65, 85, 100), 65, (1, 5, 10, 20)


def reading_record(
    logs: Sequence[ReadingLog],
    folder: Path,
    basis: Basis | None,
    portfolio: Portfolio | None,
    curve: Curve | None,
) -> Part:
    """Each table that was read, and a summary of the book, its mortality and the curve."""
    same: dict[tuple[str, str], list[ReadingLog]] = {}
    # A search for data opens tables that it then has no use for.
    for log in (log for log in logs if log.source.sha256 and set(log.used.values()) - {"country"}):
        same.setdefault((log.source.path, log.source.part), []).append(log)
    record: Part = {"tables": [_table(each, folder) for each in same.values()]}
    record |= {"book": list(_book(portfolio))} if portfolio else {}
    record |= {"mortality": {sex: _mortality(basis, sex) for sex in basis.sexes}} if basis else {}
    if basis and basis.projection:
        data = basis.projection.fit.observed
        totals = (
            np.where(data.usable, x, 0).sum(axis=(1, 2)) for x in (data.deaths, data.exposures)
        )
        record["population"] = {
            sex: {"deaths": float(deaths), "person_years": float(exposure)}
            for sex, deaths, exposure in zip(data.sexes, *totals, strict=True)
        }
    return record | ({"spot_rates": dict(_spot_rates(curve))} if curve else {})


def _table(logs: list[ReadingLog], folder: Path) -> Part:
    """A file is read once for each sex, and may hold both a table and its scale."""
    first, used = logs[0], {position: x for log in logs for position, x in log.used.items()}
    # A row that one reading takes is not left out.
    lines = [np.concatenate([[], *log.left_out.values()]) for log in logs]
    everywhere = set.intersection(*map(set, lines))
    left_out = [
        {"reason": reason, "rows": len(own), "where": lines_text(first.row_word, own)}
        for reason, rows in first.left_out.items()
        if len(own := rows[np.isin(rows, list(everywhere))])
    ]
    part = f" [{first.source.part}]" * bool(first.source.part)
    return {
        "file": from_folder(first.source.path, str(folder)) + part,
        "rows": first.rows,
        "rows_kept": first.rows - len(everywhere),
        "left_out": left_out,
        "columns": list(_columns(first.headings, used)),
        "notes": list(dict.fromkeys(note for log in logs for note in log.notes)),
    }


def _columns(headings: Sequence[Heading], used: dict[int, str]) -> Iterator[dict[str, str]]:
    """The ages or years across make one entry."""
    across = [x for x in headings if used.get(x.position, "").partition(",")[0].isdecimal()]
    across = across if len(across) > 2 else []
    for each in headings:
        meaning = used.get(each.position, "ignored" if each.ignored else "not used")
        if across and each is across[0]:
            meaning = "values" + "".join(meaning.partition(",")[1:])
            yield {
                "position": spans(x.position for x in across),
                "heading": f"{each} to {across[-1]}",
                "read_as": meaning,
            }
        elif each not in across:
            yield {"position": str(each.position), "heading": str(each), "read_as": meaning}


def _book(portfolio: Portfolio) -> Iterator[Part]:
    """By fund and sex."""
    points = book_of(portfolio).points
    codes = points.funds.codes * len(SEXES) + points.codes("sex")
    groups, group = np.unique(codes, return_inverse=True)
    ages, lives = points.codes("age"), portfolio.counts
    youngest, oldest = np.full(len(groups), OLDEST_AGE), np.zeros(len(groups), dtype=np.int64)
    np.minimum.at(youngest, group, ages)
    np.maximum.at(oldest, group, ages)
    sums = dict(zip(AMOUNTS, points.amounts.summed(group), strict=False))
    counts, years = np.bincount(group, lives), np.bincount(group, lives * points.terms["age"])
    for i, (fund, sex) in enumerate(zip(*np.divmod(groups, len(SEXES)), strict=True)):
        row: dict[str, Any] = {
            "fund": portfolio.funds[fund],
            "sex": SEXES[sex],
            "lives": float(counts[i]),
        }
        row |= {key: float(each[i]) for key, each in sums.items()}
        row |= {"youngest": int(youngest[i]), "oldest": int(oldest[i])}
        yield row | {"mean_age": float(years[i] / counts[i]) if counts[i] else None}


def _mortality(basis: Basis, sex: str) -> Part:
    """The book's q in the valuation year, and life expectancy at one age."""
    youngest, year = basis.youngest_age(sex), basis.valued_from
    age = max(_EXPECTANCY_AGE, youngest)
    force = basis.best_estimate().force(sex, range(year, year + OLDEST_AGE + 1 - age), youngest)[
        ..., 0
    ]
    q, later = death_probability(force[0]), force[:, age - youngest :]
    return {
        "q": {str(x): float(q[x - youngest]) for x in SAMPLE_AGES if x >= youngest},
        "age": age,
        "period_expectancy": float(life_expectancy(later[0])),
        "cohort_expectancy": float(life_expectancy(np.diagonal(later))),
    }


def _spot_rates(curve: Curve) -> Iterator[tuple[str, float]]:
    for maturity in _MATURITIES:
        # A curve need be no longer than its book.
        with suppress(InputError):
            yield str(maturity), float(curve.spot_rates(np.array([float(maturity)]))[0])
