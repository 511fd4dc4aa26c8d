"""One study serves every command."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from capital import Study, run_cost_of_capital, run_demographic, run_risk_adjustment, run_scr
from tests.capital.experience.made import PERIOD, made_records
from tests.capital.valuation.test_dates import DAYS, exact_policies
from tests.support import assert_refused, capital, read_results

STUDY = """
[data]
source = {source}
country = "SYNA"
ages = [10, 90]
years = [2005, 2024]
[valuation]
date = {day}
[portfolio]
file = "members.csv"
[discount]
rate = 0.02
[simulation]
scenarios = 16
[output]
track_record = false
[cost_of_capital]
"""
ADJUSTMENT = """[risk_adjustment]
confidence = 0.8
risk = "longevity"
horizons = [3]
confidence_levels = [0.9]
"""
PENSION = {"sex": "male", "age": 70.5, "amount": 900, "frequency": 12, "cohort": "2010"}
TERM = {"product": "term", "sex": "f", "age": 50, "amount": 9e4, "term": 9.5, "premium": 300}
BOOK = [PENSION | {"product": "annuity"}, TERM | {"cohort": "2024"}]


def write(folder, starter, rows, extra="", day="2025-09-30"):
    pd.DataFrame(rows).to_csv(folder / "members.csv", index=False)
    text = STUDY.format(source=json.dumps(str(starter / "data")), day=day)
    (folder / "study.toml").write_text(text + extra)
    return folder / "study.toml"


def bels(path):
    study = Study.read(path)
    quiet = replace(
        study, settings=study.settings.but(output=study.settings.output.but(report=False))
    )
    others = (run_demographic, run_risk_adjustment, run_cost_of_capital)
    return [run_scr(quiet).to_dict()["total"]["bel"], *(x(quiet).to_dict()["bel"] for x in others)]


@settings(max_examples=6, suppress_health_check=[HealthCheck.too_slow])
@given(st.lists(exact_policies(), min_size=2, max_size=5), DAYS, st.booleans())
def test_every_command_finds_one_bel(starter, tmp_path_factory, rows, day, run_off):
    extra = "[expenses]\nper_policy = 5\n[inflation]\nrate = 0.03\n[experience]\nfactor = 0.9\n"
    extra += '[demographic]\ntrend = ["one-year-refit"]\n' + ADJUSTMENT
    extra += 'technique = "run-off"\n' if run_off else "volatility = 0.001\n"
    always = [PENSION | {"fund": "a", "count": 1, "product": "annuity"}]
    rows = [row | {"cohort": "x"} for row in rows]
    path = write(
        tmp_path_factory.mktemp("one"), starter, rows + always, extra + 'group = "cohort"', day
    )
    found = bels(path)
    assert found == pytest.approx([found[0]] * 4, rel=1e-12, abs=1e-8)


def test_members_own_factors_and_expenses_reach_every_command(starter, tmp_path):
    made_records(np.random.default_rng(1), 2000).to_csv(tmp_path / "records.csv", index=False)
    extra = f"""[expenses]\nper_policy = 40\ninflation = 0.02\n[experience]\nrecords = "records.csv"
period = [{PERIOD[0]}, {PERIOD[1]}]\neffects = ["amount", "region"]\n[backtest]
origins = [2022, 2022]\nscenarios = 16\n{ADJUSTMENT}technique = "run-off"\ngroup = "region"\n"""
    rows = [
        {"sex": "m", "date_of_birth": "1950-03-01", "amount": amount, "region": region}
        for amount, region in ((3000, "north"), (30_000, "west"))
    ]
    found = bels(write(tmp_path, starter, rows, extra))
    assert found == pytest.approx([found[0]] * 4, rel=1e-12)


@pytest.mark.parametrize(
    ("command", "extra"),
    [
        ("demographic", ""),
        ("cost-of-capital", ""),
        ("risk-adjustment", f'{ADJUSTMENT}technique = "run-off"\ngroup = "cohort"'),
    ],
)
def test_a_member_files_run_has_its_documents_and_verifies(starter, tmp_path, command, extra):
    extra += "\n[expenses]\nshare_of_benefits = 0.01"
    study, out = write(tmp_path, starter, BOOK, extra), tmp_path / "out"
    result = capital(command, study, "--out", out, documents=True)
    assert result.exit_code == 0, result.output
    for words in ("BEL ", "30 September 2025", "Expenses: 1% of the benefits"):
        assert words in result.output
    assert {"report.html", "results.xlsx"} <= read_results(out)["files"].keys()
    assert capital("verify", out).exit_code == 0


def test_the_groups_add_up_to_the_total_of_several_risks(starter, tmp_path):
    extra = """[risk_adjustment]\nconfidence = 0.8\ngroup = "cohort"
correlations = [[1, -0.25], [-0.25, 1]]\nrisks = [{ risk = "longevity", technique = "run-off" },
    { risk = "mortality", volatility = 0.3 }]"""
    record = run_risk_adjustment(Study.read(write(tmp_path, starter, BOOK, extra))).to_dict()
    groups = pd.DataFrame(record["groups"]).T.sum()
    assert groups["bel"] == pytest.approx(record["bel"])
    assert groups["allocated"] == pytest.approx(record["total"]["amount"], rel=1e-5)
    assert record["risks"]["longevity"]["groups"]["2024"]["amount"] == 0


@pytest.mark.parametrize(
    ("command", "change", "extra", "words"),
    [
        ("demographic", {"count": 1.5}, "", "line 2: the count is 1.5, and the demographic"),
        ("demographic", {}, "[demographic]\ncurve_shift = 0.01", "curve_shift belongs to Homans"),
        ("demographic", {}, "[cohort]\ntechnical_rate = 0.01", "first_order_loading. Give both"),
        ("demographic", {}, "[cohort]\nlapses = { rate = 0.1 }", "keep only policy_years"),
        ("demographic", {}, "[cohort]\npolicy_years = [70]", "the last one is 51"),
        (
            "demographic",
            {},
            "[cohort]\ntechnical_rate = 0\nfirst_order_loading = 2",
            "takes q above 1",
        ),
        ("risk-adjustment", {}, ADJUSTMENT, 'with technique = "run-off"'),
        ("risk-adjustment", {}, f'{ADJUSTMENT}volatility = 0.01\ngroup = "cohrt"', "'cohort'"),
        (
            "risk-adjustment",
            {"cohort": ""},
            f'{ADJUSTMENT}volatility = 0.01\ngroup = "cohort"',
            "line 2: cohort needs a group",
        ),
    ],
)
def test_what_a_method_cannot_take_is_refused_by_name(
    starter, tmp_path, command, change, extra, words
):
    study = write(tmp_path, starter, [PENSION | change], extra)
    assert_refused(capital(command, study, "--out", tmp_path / "out"), words)
