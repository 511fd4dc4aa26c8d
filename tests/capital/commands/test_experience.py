"""``capital experience``, and its study in the other commands."""

import json
import shutil

import openpyxl
import pandas as pd
import pytest

from tests.support import (
    AWKWARD_NAMES,
    ROOT,
    assert_refused,
    capital,
    follow,
    read_results,
    with_lines,
)

MODEL = '[data]\nsource = {}\ncountry = "SYNA"\nages = [50, 90]\nyears = [1980, 2019]\n'


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(ROOT / "examples/experience", tmp_path / "own") / "study.toml"


def run(command, study, *flags, **options):
    return capital(command, study, "--out", study.parent / command, *flags, **options)


def edit(study, old, new):
    study.write_text(study.read_text().replace(old, new))


def with_model(study, starter):
    edit(study, '[table]\nfile = "table.csv"\n', MODEL.format(json.dumps(str(starter / "data"))))
    study.write_text(study.read_text() + "[output]\ntrack_record = false\n")


def test_the_files_agree_and_names_stay_text(study):
    records = pd.read_csv(path := study.parent / "records.csv")
    records["region"] = [AWKWARD_NAMES[i % len(AWKWARD_NAMES)] for i in records["id"]]
    records.to_csv(path, index=False)
    printed, out = run("experience", study, documents=True).stdout, study.parent / "experience"
    record, cells = read_results(out), pd.read_csv(out / "exposure.csv")
    assert cells["expected"].sum() == pytest.approx(record["total"]["lives"]["expected"])
    ratios = pd.read_csv(out / "ratios.csv", index_col=["by", "group"])
    assert ratios.loc[("year", "2015"), "amounts.ratio"] == pytest.approx(
        record["by_year"]["2015"]["amounts"]["ratio"]
    )
    assert set(record["by_column"]["region"]) == set(AWKWARD_NAMES)
    assert "<b>A" not in (out / "report.html").read_text(encoding="utf-8")
    sheet = openpyxl.load_workbook(out / "results.xlsx")["Effects"]
    texts = [cell.value for row in sheet for cell in row if cell.data_type == "s"]
    assert all(name in texts and name in printed for name in AWKWARD_NAMES)


def test_the_same_basis_goes_into_the_scr_with_its_risks_apart(study, starter):
    with_model(study, starter)
    study.write_text(
        study.read_text() + '[scr]\nown_deaths = true\n[risk_margin]\nrules = "eu-2016"\n'
    )
    members = pd.read_csv(study.parent / "members.csv")[:150]
    members.to_csv(study.parent / "members.csv", index=False)
    run("experience", study)
    printed = run("scr", study, "--scenarios", 40, documents=True).stdout
    analysed, valued = (read_results(study.parent / x) for x in ("experience", "scr"))
    assert valued["experience"] == analysed["experience"]
    assert all(f"{x} alone" in printed for x in ("trend", "mis-estimation", "idiosyncratic"))
    assert "The fitted effects" in (study.parent / "scr/report.html").read_text(encoding="utf-8")
    assert pd.read_csv(study.parent / "scr/model_points.csv")["own_fading_factor"].nunique() > 100

    shutil.move(study.parent / "scr", before := study.parent / "before")
    later = shutil.copy(study, study.parent / "later.toml")
    edit(later, "date = 2019-12-31", "date = 2020-12-31")
    edit(later, '"amount", "region"]', '"amount"]')
    run("scr", later, "--scenarios", 40)
    capital("explain", before, study.parent / "scr", "--out", study.parent / "why")
    steps = json.loads((study.parent / "why/explain.json").read_text(encoding="utf-8"))["steps"]
    moved = {step["step"] for step in steps if abs(step["bel"]) > 1e-3}
    assert moved == {"time", "deaths", "assumptions"}
    assert "corrections" not in [step["step"] for step in steps]


def test_following_each_message_leads_to_a_run(study, starter):
    with_model(study, starter)
    edit(study, "period = [2010-01-01, 2019-12-31]\n", "")
    edit(study, "ages = [50, 90]", "ages = [60, 90]")
    study.write_text(study.read_text() + "[projection]\nshock_years = [2015]\n")
    for words in ("needs the period", "shock_years", "the standard has no rate"):
        assert_refused(result := run("experience", study), words)
        follow(study, result)
    assert run("experience", study).exit_code == 0
    record = read_results(study.parent / "experience")
    assert "2015" not in record["by_year"]
    assert next(iter(record["by_age"])) == "60-64"


def test_a_cohort_has_one_factor_a_sex_and_is_told_how_to_fit_that(study):
    cohort = 'product = "annuity"\nsex = "male"\nage = 70\ncount = 9\nmean = 1\ncv = 0\n'
    pricing = "technical_rate = 0.01\nfirst_order_loading = 0\n"
    study.write_text(f"{study.read_text()}[cohort]\n{cohort}{pricing}")
    assert_refused(result := run("demographic", study), "a factor by amount and region")
    with_lines(study, "experience", result.stderr.strip().split("\n    ")[1:])
    assert run("demographic", study, "--scenarios", 100).exit_code == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("period = [2019-12-31, 2010-01-01]", "earlier day first"),
        ("period = [2010, 2019]", "is not a day"),
        ('period = { amount = "month" }', "amount_period"),
        ("cut_out = [[2020-01-01, 2021-12-31]]", "outside the period"),
        ("cut_out = [2015-01-01, 2015-12-31]", "cut_out"),
        ('effects = ["amount", "regio"]', "Did you mean 'region'"),
        ('fading = ["size"]', "no effect"),
        ('by = ["id"]', "Add a column that groups them"),
        ("size_bands = [5000, 1000]", "rising"),
        ("standard_year = 2015", "plays no part"),
        ("factor = 0.9", "Give one of"),
    ],
)
def test_a_key_that_cannot_be_meant_is_refused(study, line, words):
    with_lines(study, "experience", [line])
    assert_refused(run("experience", study), words)


def test_the_command_needs_records(study):
    study.write_text('[table]\nfile = "table.csv"\n[experience]\nfactor = 0.9\n')
    assert_refused(run("experience", study), "needs records")
    with_lines(study, "experience", ['weighting = "amounts"'])
    assert_refused(run("experience", study), "weighting plays no part without records")
