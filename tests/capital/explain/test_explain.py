"""The analysis of change."""

import json
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from capital import Study, run_scr
from capital.explain.record import explanation
from capital.explain.runs import open_runs
from capital.explain.steps import Walk
from mortality import LeeCarter
from tests.capital.plain import policies
from tests.capital.valuation.test_dates import surfaces, survival
from tests.support import ROOT, assert_refused, capital, cut

FIGURES = ("bel", "standard_formula", "one_year_var", "terminal_var")
STUDY = """
[data]
source = {source}
country = "SYNA"
ages = [{youngest}, 90]
years = [1995, {last}]
[portfolio]
file = "{name}.csv"
[discount]
rate = {rate}
[simulation]
scenarios = {scenarios}
[output]
report = false
workbook = false
track_record = false
"""


def run(folder, starter, name, rows, extra="", last=2024, rate=0.02, youngest=55, scenarios=16):
    pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    source = json.dumps(str(starter / "data"))
    (study := folder / f"{name}.toml").write_text(STUDY.format(**locals()) + extra)
    return run_scr(Study.read(study)).write(folder / name)


def explained(folder):
    record = explanation(Walk(*open_runs(folder / "a", folder / "b", (None, None), 1)))
    for key in FIGURES:
        total = record["before"][key] + sum(step[key] for step in record["steps"])
        assert total == pytest.approx(
            record["after"][key], abs=1e-12 * abs(record["before"]["bel"])
        )
    return record, {step["step"]: step for step in record["steps"]}


def assert_only(steps, *moving, scale):
    for name, step in steps.items():
        assert (max(abs(step[key]) for key in FIGURES) > 1e-8 * scale) == (name in moving), step


@pytest.fixture(scope="module")
def tables(data):
    projection = LeeCarter().fit(cut(data, (15, 90), (1995, 2024))).project()
    return {sex: projection.table(sex).to_frame()[2025] for sex in projection.sexes}


def a_year_on(policy, tables):
    """The rows that a policy is expected to become, written without the product's help."""
    get, p = policy.get, 1 - tables[policy["sex"]][policy["age"]]
    wait = max(get("start_age", 0) - policy["age"], 0)
    rise = 1 + (get("deferred_indexation", get("indexation", 0)) if wait else get("indexation", 0))
    later = policy | {"age": policy["age"] + 1}
    later |= {key: rise * policy[key] for key in ("amount", "partner_amount") if key in policy}
    later |= {
        key: max(policy[key] - (not wait), 0) for key in ("term", "guarantee") if key in policy
    }
    if wait == 1:
        later["premium"] = 0
    if later.get("term") == 0:
        return
    single = {key: x for key, x in later.items() if "partner" not in key}
    other = (
        1 - tables[policy["partner_sex"]][policy["partner_age"]] if "partner_age" in policy else 0
    )
    yield single | {"count": policy["count"] * p * (1 - other)}
    if other:
        yield later | {
            "count": policy["count"] * p * other,
            "partner_age": policy["partner_age"] + 1,
        }
        widow = {
            key: later[key] for key in ("fund", "indexation", "frequency", "timing") if key in later
        }
        widow |= {"term": later["term"] + max(wait - 1, 0)} if "term" in later else {}
        widow |= {
            "sex": policy["partner_sex"],
            "age": policy["partner_age"] + 1,
            "product": "annuity",
        }
        yield widow | {
            "id": f"widow {policy['id']}",
            "amount": later["partner_amount"],
            "count": policy["count"] * (1 - p) * other,
        }
    if later.get("guarantee") and not wait:
        yield single | {
            "id": f"estate {policy['id']}",
            "term": later["guarantee"],
            "count": policy["count"] * (1 - p),
        }


@settings(max_examples=8, suppress_health_check=[HealthCheck.too_slow])
@given(st.lists(policies(), min_size=2, max_size=5))
def test_when_all_goes_as_expected_only_time_moves_the_figures(
    starter, tables, tmp_path_factory, book
):
    folder, always = (
        tmp_path_factory.mktemp("expected"),
        {
            "fund": "a",
            "product": "annuity",
            "sex": "male",
            "age": 70,
            "count": 9,
            "amount": 900,
            "frequency": 1,
        },
    )
    book = [row | {"id": str(i)} for i, row in enumerate([*book, always])]
    run(folder, starter, "a", book, youngest=15)
    later = [row for policy in book for row in a_year_on(policy, tables)]
    run(folder, starter, "b", later, "[projection]\nvaluation_year = 2026", youngest=15)
    record, steps = explained(folder)
    assert_only(steps, "time", scale=1e5)
    if not any(row.get("timing") or "partner_age" in row or "term" in row for row in book):
        assert record["rest_of_time"] == pytest.approx(0, abs=1e-4)


def test_a_quarter_that_goes_as_expected_has_time_alone(starter, data, tmp_path):
    forces = surfaces(LeeCarter().fit(cut(data, years=(1995, 2024))).project().best_estimate())
    first, second = date(2025, 3, 31), date(2025, 6, 30)
    births = [date(1950, 5, 5), date(1964, 2, 1)]
    rows = [
        {
            "id": i,
            "sex": "m",
            "date_of_birth": x,
            "amount": 1000,
            "start_age": 66.25,
            "frequency": 12,
        }
        for i, x in enumerate(births)
    ]
    dying = [
        (1 - survival(forces["male"], (first - x).days / 365.25, first)[1]) * 91 / 365
        for x in births
    ]
    costs = "[expenses]\nper_policy = 50\ninflation = 0.03\n"
    run(tmp_path, starter, "a", rows, f"{costs}[valuation]\ndate = {first}", youngest=0)
    later = [row | {"count": 1 - x} for row, x in zip(rows, dying, strict=True)]
    run(tmp_path, starter, "b", later, f"{costs}[valuation]\ndate = {second}", youngest=0)
    record, steps = explained(tmp_path)
    assert_only(steps, "time", scale=1e4)
    assert record["deaths"]["actual"] == pytest.approx(record["deaths"]["expected"])


def test_the_premium_that_was_due_is_paid_a_quarter_later(starter, data, tmp_path):
    forces = surfaces(LeeCarter().fit(cut(data, years=(1995, 2024))).project().best_estimate())
    first, second, born = date(2025, 6, 30), date(2025, 9, 30), date(1965, 2, 1)
    row = {"id": 1, "sex": "m", "date_of_birth": born, "amount": 1000, "start_age": 66.25}
    dying = (1 - survival(forces["male"], (first - born).days / 365.25, first)[1]) * 92 / 365
    for name, day, left, count in (("a", first, 4, 1), ("b", second, 3, 1 - dying)):
        rows = [row | {"premium": 900, "premium_term": left, "count": count}]
        run(tmp_path, starter, name, rows, f"[valuation]\ndate = {day}", youngest=0)
    record, steps = explained(tmp_path)
    assert_only(steps, "time", scale=1e4)
    assert record["expected_payments"] == pytest.approx(-900)


LIVES = [
    {"id": f"m{i}", "sex": "m", "age": 70, "amount": 1000, "status": "retired"} for i in range(5)
]


@pytest.mark.parametrize(
    ("rows", "options", "step"),
    [
        ([LIVES[0] | {"status": "deceased"}, *LIVES[1:]], {}, "deaths"),
        (LIVES[1:], {}, "deaths"),
        ([LIVES[0] | {"status": "transferred out"}, *LIVES[1:]], {}, "leavers"),
        ([*LIVES, LIVES[0] | {"id": "new"}], {}, "joiners"),
        ([LIVES[0] | {"amount": 1200}, *LIVES[1:]], {}, "members"),
        (LIVES, {"rate": 0.01}, "curve"),
        (LIVES, {"last": 2023, "extra": "[projection]\nvaluation_year = 2025"}, "data"),
        (LIVES, {"extra": "[experience]\nfactor = 0.9"}, "assumptions"),
    ],
)
def test_each_change_lands_in_its_own_step(starter, tmp_path, rows, options, step):
    before = run(tmp_path, starter, "a", LIVES)["total"]["bel"]
    after = run(tmp_path, starter, "b", rows, **options)["total"]["bel"]
    steps = explained(tmp_path)[1]
    assert_only(steps, step, scale=before)
    assert steps[step]["bel"] == pytest.approx(after - before)


@pytest.fixture(scope="module")
def year(starter, tmp_path_factory):
    folder, extra = tmp_path_factory.mktemp("year"), "[scr]\nown_deaths = true\n"
    run(folder, starter, "a", LIVES, extra, last=2023, scenarios=400)
    later = [row | {"age": 71} for row in [LIVES[0] | {"status": "dead"}, *LIVES[1:]]]
    run(folder, starter, "b", later, extra, scenarios=400)
    return folder


def test_the_command_writes_its_table_chart_and_workbook(year):
    result = capital("explain", year / "a", year / "b", "--out", year / "why")
    assert result.exit_code == 0, result.output
    for words in ("On 1 January 2024", "Chance in the book's own deaths", "Deaths: 1.0, against"):
        assert words in result.stdout
    record = json.loads((year / "why/explain.json").read_text())
    assert record["files"].keys() == {"steps.csv", "waterfall.png", "explain.xlsx"}
    *rows, left = openpyxl.load_workbook(year / "why/explain.xlsx", data_only=True)[
        "Steps"
    ].iter_rows(2, len(record["steps"]) + 4, values_only=True)
    np.testing.assert_allclose(left[1:], 0, atol=1e-6)
    assert rows[-1][1:] == pytest.approx([record["after"][key] for key in FIGURES])


def test_the_years_loss_has_its_place_in_the_earlier_runs_own_losses(year):
    record, steps = explained(year)
    loss, predicted = record["mortality_loss"], pd.read_csv(year / "a/losses.csv")
    own = loss["with_own_deaths"]
    assert own["percentile"] == pytest.approx(
        (predicted["total.one_year_var"] < own["loss"]).mean(), abs=0.003
    )
    assert own["percentile"] < 0.15
    assert loss["trend"]["loss"] == pytest.approx(steps["data"]["bel"] * 5 / 4, rel=0.2)


def test_runs_that_cannot_be_explained_are_refused(starter, year, tmp_path):
    other = ROOT / "tests/stored/runs-format-1/demographic/results"
    assert_refused(capital("explain", year / "a", other), "capital scr", "capital demographic")
    assert_refused(capital("explain", year / "b", year / "a"), "Give the earlier run first")
    run(tmp_path, starter, "a", LIVES)
    (tmp_path / "a.csv").write_text("sex,age,amount\nm,70,1\n")
    assert_refused(capital("explain", tmp_path / "a", year / "b"), "a.csv: changed", "Restore")
    (tmp_path / "a.csv").unlink()
    assert_refused(capital("explain", tmp_path / "a", year / "b"), "a.csv: missing")
