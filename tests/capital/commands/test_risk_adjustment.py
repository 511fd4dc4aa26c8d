"""``capital risk-adjustment`` on the examples, and on bad studies."""

import hashlib
import io
import json
import shutil

import pandas as pd
import pytest

from capital import Study, run_risk_adjustment
from capital.commands.study import StudySettings
from tests.support import ROOT, assert_refused, capital, read_results

EXAMPLES = ROOT / "examples"


@pytest.fixture
def folder(tmp_path, starter):
    """A copy of the examples, with the data where they look for it."""
    for name in ("risk_adjustment", "year_end"):
        shutil.copytree(EXAMPLES / name, tmp_path / "examples" / name)
    shutil.copytree(starter / "data", tmp_path / "demo" / "data")
    return tmp_path / "examples" / "risk_adjustment"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def run(folder, name):
    return capital("risk-adjustment", folder / name, "--out", folder / "out", "--scenarios", 300)


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("surrender.toml", ["net-income.csv", "past-surrenders.csv"]),
        ("annuities.toml", ["table.csv", "present-values.csv", "past-deaths.csv"]),
        ("three-risks.toml", ["net-income.csv", "../year_end/members.csv"]),
    ],
)
def test_an_example_runs_and_records_its_inputs(folder, name, inputs):
    result = run(folder, name)
    assert result.exit_code == 0, result.output
    record = read_results(folder / "out")
    assert f"Risk adjustment: {record['total']['amount']:,.0f}" in result.stdout
    for file in (name, *inputs):
        assert hashlib.sha256((folder / file).read_bytes()).hexdigest() in json.dumps(record)
    stored = StudySettings.checked(record["study"])
    assert stored.risk_adjustment == Study.read(folder / name).settings.risk_adjustment
    release = pd.read_csv(folder / "out/release.csv").groupby("risk")[["release", "interest"]].sum()
    for key, risk in record["risks"].items():
        released, interest = release.loc[key]
        assert released - interest == pytest.approx(risk["adjustment"]["amount"])
        assert risk["techniques"]["simulated"]["standard_error"] > 0


def test_a_risks_name_stays_text(folder):
    edit(folder / "surrender.toml", "confidence =", 'name = "=1+$x_$<b>"\nconfidence =')
    results = run_risk_adjustment(
        Study.read(folder / "surrender.toml").with_simulation(scenarios=300)
    )
    results.write(folder / "out", report=False, workbook=False)
    assert set(pd.read_csv(folder / "out/techniques.csv")["risk"]) == {"'=1+$x_$<b>"}
    assert results.to_frame().loc[("=1+$x_$<b>", "lower_bound"), "amount"] == results.amount
    for kind in ("bounds", "techniques", "release", "sensitivities"):
        figure = getattr(results, f"plot_{kind}")()
        figure.savefig(io.BytesIO(), format="svg")
        assert all(axis.has_data() and axis.get_xlabel() for axis in figure.axes)


def test_a_given_volatility_takes_the_estimates_place(folder):
    edit(folder / "surrender.toml", "confidence =", "volatility = 0.15\nconfidence =")
    result = run(folder, "surrender.toml")
    risk = read_results(folder / "out")["risks"]["surrender"]
    assert risk["volatility"] == {"0+": 0.15}
    assert risk["estimate"]["by_age_band"]["0+"]["volatility"] < 0.01
    assert "2 times the surrender volatility is too high" in result.stderr


def test_exposures_and_deaths_may_be_two_sheets_with_years_across(folder):
    long = pd.read_csv(folder / "past-deaths.csv")
    with pd.ExcelWriter(folder / "past.xlsx") as workbook:
        for key in ("exposure", "deaths"):
            long.pivot(index="age", columns="year", values=key).to_excel(workbook, sheet_name=key)
    long[long["age"].between(62, 78)].to_csv(folder / "past-deaths.csv", index=False)

    def estimate():
        study = Study.read(folder / "annuities.toml").with_simulation(scenarios=10)
        return run_risk_adjustment(study).risks["longevity"].estimate.bands

    expected = estimate()
    keys = 'history_sheet = "exposure"\ndeaths_sheet = "deaths"\nhistory_ages = [62, 78]'
    edit(
        folder / "annuities.toml", '"past-deaths.csv"', f'"past.xlsx"\ndeaths = "past.xlsx"\n{keys}'
    )
    assert estimate() == expected


def test_a_result_does_not_replace_an_input(folder):
    (folder / "past-surrenders.csv").rename(folder / "release.csv")
    edit(folder / "surrender.toml", "past-surrenders.csv", "release.csv")
    result = capital("risk-adjustment", folder / "surrender.toml", "--out", folder)
    assert_refused(result, "release.csv is an input")


SURRENDER, ANNUITIES, THREE = "surrender.toml", "annuities.toml", "three-risks.toml"
ROWS = "[1, -0.25, 0.25],\n    [-0.25, 1, 0],\n    [0.25, 0, 1],"


@pytest.mark.parametrize(
    ("study", "file", "old", "new", "words"),
    [
        (SURRENDER, None, "= 0.8", "= 80", "confidence is 80"),
        (SURRENDER, None, "confidence =", "remain_rate = 96\nconfidence =", "remain_rate is 96"),
        (SURRENDER, None, "confidence =", "remain_rate = 0.9\nconfidence =", "Give either"),
        (SURRENDER, None, "confidence =", "volatility = 1\nconfidence =", "0.01 for 1%"),
        (SURRENDER, None, "confidence =", "volatility = 0.5\nconfidence =", "too wide"),
        (SURRENDER, None, "confidence =", "age_bands = [50]\nconfidence =", "plays no part"),
        (SURRENDER, None, "history =", "histroy =", "Did you mean 'history'"),
        (SURRENDER, None, "history =", "# history =", "Give a volatility"),
        (SURRENDER, "net-income.csv", "0.065", "6.5", "line 2"),
        (SURRENDER, "net-income.csv", "\n3,", "\n4,", "more than once"),
        (SURRENDER, "net-income.csv", "\n1,", "\n2025,", "Count the years from 1"),
        (SURRENDER, "past-surrenders.csv", "2015,", "2012,", "no year 2015"),
        (ANNUITIES, None, "[72]", "[72, 90]", "too short at ages 90+"),
        (ANNUITIES, None, "confidence =", 'model = "sticky"\nconfidence =', "no longevity model"),
        (THREE, None, "[0.25, 0, 1]", "[0.5, 0, 1]", "not symmetric"),
        (THREE, None, "[0.25, 0, 1]", "[0.25, 0, 0.9]", "diagonal"),
        (THREE, None, "[0.25, 0, 1]", "[25, 0, 1]", "0.25 for 25%"),
        (THREE, None, "[0.25, 0, 1],", "", "there are 3 risks"),
        (THREE, None, "[0.25, 0, 1]", "[0.25, 0]", "all of one length"),
        (THREE, None, ROWS, "[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]", "semi-definite"),
        (THREE, None, "0.0005, ", "", "each of the 3 age bands"),
        (THREE, None, "confidence =", "volatility = 0.01\nconfidence =", "belongs to one risk"),
        (THREE, None, 'risk = "mortality"', 'risk = "mortality"\nname = "surrender"', "Two risks"),
    ],
)
def test_bad_input_gets_one_clear_message(folder, study, file, old, new, words):
    edit(folder / (file or study), old, new)
    assert_refused(run(folder, study), file or study, words)
    assert not (folder / "out").exists()
