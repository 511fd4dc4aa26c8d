"""``capital demographic``, and the policy file."""

import hashlib
import json
import shutil

import pandas as pd
import pytest

from capital import PolicyFile, Study, run_demographic
from hmd_loaders import InputError
from tests.support import ROOT, assert_refused, capital, read_results

NO_TREND = ("[demographic]", "[demographic]\ntrend = []\ncheck = false")
PRICING = {"technical_rate": 0.01, "first_order_loading": 0.2}


def example(name, folder, starter, *changes):
    shutil.copytree(ROOT / "examples" / "demographic", folder, dirs_exist_ok=True)
    path = folder / f"{name}.toml"
    text = path.read_text(encoding="utf-8")
    for old, new in (('"../../demo/data"', json.dumps(str(starter / "data"))), *changes):
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")
    return path


def test_the_portfolio_example_writes_figures_that_fit_together(tmp_path, starter):
    few = ("[cohort]", '[projection]\nbootstrap = { name = "residual", draws = 20 }\n[cohort]')
    study = example("portfolio", tmp_path, starter, few, ("[1, 2, 10]", "[1, 10]"))
    result = capital("demographic", study, "--out", tmp_path / "out", "--scenarios", 100)
    assert result.exit_code == 0, result.output
    found = read_results(tmp_path / "out")
    year, cohorts = found["years"]["10"], found["cohorts"]
    assert (found["lives"], len(cohorts), found["premium_rate"]) == (10_655, 6, None)
    assert f"{year['joint']['scr']:,.0f}" in result.stdout
    assert "forward rates, -50 bp. Assets earn 3%" in result.stdout
    assert "100 scenarios are too few" in result.stderr
    digest = hashlib.sha256((tmp_path / "policies.csv").read_bytes()).hexdigest()
    assert found["portfolio"]["sha256"] == digest
    assert found["trend_bootstrap"] == {"name": "residual", "draws": 20}
    assert {key: each["horizon"] for key, each in year["trend"].items()} == {
        "one_year_refit": "one year",
        "bootstrap_simulated": "run-off",
    }
    alone = [
        each["years"]["10"]["idiosyncratic"]["scr"] for each in cohorts if "10" in each["years"]
    ]
    assert len(alone) == 5
    assert year["idiosyncratic"]["diversification_between_cohorts"] == pytest.approx(
        sum(alone) - year["idiosyncratic"]["scr"]
    )
    assert year["treaties"][0]["relief"] > 0
    assert year["decompositions"]["demographic"]["risk_free"]["at_best_estimate"] < 0
    assert year["decompositions"]["homans"]["expense"]["at_best_estimate"] > 0
    profits = pd.read_csv(tmp_path / "out" / "profits.csv")
    assert profits["years.10.joint"].mean() == pytest.approx(year["joint"]["mean"])
    chances = pd.read_csv(tmp_path / "out" / "distributions.csv").groupby(["year", "risk"])[
        "chance"
    ]
    assert chances.sum().between(0.9998, 1).all()


def test_the_cohort_example_follows_the_papers_pattern(tmp_path, starter):
    results = run_demographic(Study.read(example("cohort", tmp_path, starter, NO_TREND)))
    frame = results.to_frame().xs("idiosyncratic", level="risk")
    assert frame["mean"].tolist() == [results.book.released_at_issue, 0, 0]
    assert frame["sd"].is_monotonic_increasing
    assert frame["skewness"].is_monotonic_increasing
    last = results.years[20].idiosyncratic
    assert last.qis2 < last.scr
    assert abs(last.skewness_corrected - last.scr) < last.scr - last.qis2
    assert "synthetic" in repr(results).lower()
    assert len(results.plot_scr().axes) == 2


def test_a_table_alone_gives_all_but_the_trend(tmp_path):
    rows = "".join(f"{age},{1e-4 * 1.07**age}\n" for age in range(20, 121))
    (tmp_path / "table.csv").write_text("age,q\n" + rows)
    (tmp_path / "study.toml").write_text(
        '[table]\nfile = "table.csv"\n[projection]\nvaluation_year = 2025\n'
        "[discount]\nrate = 0.01\n"
        '[cohort]\nproduct = "term"\nsex = "female"\nage = 60\nterm = 1\ncount = 1\nmean = 100\n'
        "cv = 0\ntechnical_rate = 0.01\nfirst_order_loading = 0\n"
    )
    results = run_demographic(Study.read(tmp_path / "study.toml"))
    assert results.years[1].idiosyncratic.scr == pytest.approx(100 * (1 - 1e-4 * 1.07**60))
    assert any("no trend risk" in message for message in results.warnings)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("[1, 10, 20]", "[1, 21]"), ["[cohort]", "Policy year 21 is past the term", "1 to 20"]),
        (("[1, 10, 20]", "[0]"), ["policy year is 0"]),
        (("loading = 0.2", "loading = 500"), ["takes q above 1", "at age", "Use at most"]),
        (("mean = 100000", "mean = -5"), ["mean is -5"]),
        (("cv = 2", ""), ["count, mean and cv"]),
        (("count = 15000", "count = 3"), ["cv is 2", "below 1.414"]),
        (('sex = "male"', ""), ["sex is missing"]),
        (("ceded = 0.3", "ceded = 30"), ["ceded is 30"]),
        (("retention =", "retension ="), ["Did you mean 'retention'"]),
        (("cv = 2", "cv = 2\nlapses = { rate = 5 }"), ["lapse rate is 5"]),
    ],
)
def test_bad_studies_are_refused(tmp_path, starter, change, words):
    study = example("cohort", tmp_path, starter, change)
    assert_refused(capital("demographic", study, "--out", tmp_path / "out"), "cohort.toml", *words)
    assert not (tmp_path / "out").exists()


def read(folder, text, **shared):
    (folder / "policies.csv").write_text(text, encoding="utf-8")
    return PolicyFile.read(folder / "policies.csv", **PRICING | shared)


def test_rows_group_into_cohorts_however_they_are_spelt(tmp_path):
    found = read(
        tmp_path,
        "Product;Gender;Age;Term;Sum assured;Technical rate;Policy\n"
        "Pure Endowment;F;50;10;1.000,5;2%;a\n"
        "term;m;40;25;300;;b\n"
        "pure-endowment;female;50,0;10;2.000,0;2,0%;c\n",
        age=30,
    )
    first, second = found.cohorts
    assert (first.sums_insured.tolist(), first.technical_rate) == ([1000.5, 2000], 0.02)
    assert (str(second), second.technical_rate) == ("term, male, age 40, term 25", 0.01)
    assert "not used: Policy" in found.warnings[0]
    assert "age in every row, so 30 plays no part" in found.warnings[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,sum_insured\n40,5\n40,-7\n", "line 3.*-7.*negative"),
        ("age,sum_insured\n40,5\n,7\n", "line 3.*needs a value"),
        ("sum_insured\n5\n", "no column age"),
        ("age,sum_insured\n40,5\n119,7\n", "line 3: term 10 runs past age 120"),
        ("age,sum_insured,premium\n40,5,12\n", "not annual or single"),
        ("age,sum_insured,indexation\n40,5,0.02\n", "does not cover"),
        ("age,sum_insured,duraton\n40,5,2\n", "Did you mean 'duration'"),
        ("age,sum_insured,term\n40,5,\n", "could mean none"),
        ("age,sum_insured,count\n40,5,0\n", "add up to 0"),
    ],
)
def test_bad_policy_files_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        read(tmp_path, text, product="term", sex="male", term=10)


@pytest.mark.parametrize(
    ("rows", "words"),
    [("5\n7\n8\n20\n", "line 5: this sum insured"), ("5\n\n7\n", "line 3 is empty")],
)
def test_a_bare_list_is_checked_for_a_total_and_a_gap(tmp_path, rows, words):
    found = read(tmp_path, "sum_insured\n" + rows, product="term", sex="male", age=40, term=10)
    assert words in found.warnings[0]
