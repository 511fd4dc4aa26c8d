"""Small files in the layouts of publishers and administrators. Each BEL is a plain sum's."""

import json
import shutil

import pandas as pd
import pytest

from hmd_loaders import read_experience
from tests.support import ROOT, assert_refused, capital, follow, mortality, read_results

CASES = ROOT / "tests" / "stored" / "cases"


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        monkeypatch.chdir(folder := shutil.copytree(CASES / name, tmp_path / name))
        return folder / "study.toml"

    return enter


def run(study):
    return capital("scr", study, "--out", study.with_suffix(""), "--scenarios", 2000)


def figures(study):
    assert (result := run(study)).exit_code == 0, result.output
    return read_results(study.with_suffix(""))


def annuity(sex, age, start=0):
    """On the table that the cases of member files share, at 2%."""
    q, alive, value = pd.read_csv(CASES / "totals-row/table.csv", index_col="age")[sex], 1, 0
    for x in range(age, 121):
        value += alive * 1.02 ** (age - x) * (x >= start)
        alive *= 1 - q.get(x, 1)
    return value


@pytest.mark.parametrize(
    ("name", "bel"),
    {
        "qy-ignored": 17_629.87,
        "generation-table-as-calendar": 5_067.71,
        "generation-lx-refused": 5_067.73,
        "mx-read-as-q": 5_958.32,
        "two-row-header": 14_970.79,
        "unused-duplicate-heading": 14_970.79,
        "table-ages-across": 15_158.49,
        "scale-blank-corner": 15_786.16,
        "age-column-not-for-scale": 15_786.16,
        "xtbml-cmi-ultimate": 14_970.79,
        "deceased-and-deferred": 12_000 * annuity("male", 70) + 9_000 * annuity("female", 40, 67),
        "ordinary-columns-refused": 12_000 * annuity("male", 70),
        "date-of-death": 12_000 * annuity("male", 70),
        "dutch-headings": 12_000.5 * annuity("male", 70) + 9_000 * annuity("female", 66),
        "decimal-ages": 1_000 * annuity("male", 70),
        "totals-row": 12_000 * annuity("male", 70) + 9_000 * annuity("female", 71),
        "fund-names": 4_000 * annuity("male", 70),
    }.items(),
)
def test_a_case_is_read_as_it_is(case, name, bel):
    record = figures(case(name))
    assert record["total"]["bel"] == pytest.approx(bel, abs=0.005)
    assert len(record["funds"]) == 1 + (name == "fund-names")


@pytest.mark.parametrize(
    ("name", "choice", "bel"),
    [
        ("negative-improvement-scale", slice(None), 19_011.48),
        ("xtbml-several-tables", slice(1, 2), 14_970.79),
        ("monthly-rename-advice", slice(None), 12_000 * annuity("male", 70)),
        (
            "spanish-v-m",
            slice(None),
            30_000 * annuity("male", 70) + 9_000 * annuity("female", 66),
        ),
    ],
)
def test_following_the_message_gives_the_right_figure(case, name, choice, bel):
    study = case(name)
    follow(study, run(study), choice)
    assert figures(study)["total"]["bel"] == pytest.approx(bel, abs=0.005)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("xtbml-lapse-as-mortality", "not a mortality table"),
        ("semicolon-split-on-spaces", "there is no column 'age'"),
        ("header-only-xlsx", "there are no rows"),
    ],
)
def test_a_refusal_gives_the_true_cause(case, name, cause):
    assert_refused(run(case(name)), cause)


def test_a_partners_pension_that_cannot_be_valued_is_named(case):
    assert "'spouse pension' is not valued" in run(case("deceased-and-deferred")).stderr


def test_counts_in_thousands_give_the_var_of_persons(case):
    study = case("counts-in-thousands")
    follow(study, run(study))
    found, right = (figures(x)["total"] for x in (study, study.with_name("persons.toml")))
    assert found["one_year_var"]["scr"] == pytest.approx(right["one_year_var"]["scr"], rel=1e-6)


def test_eurostats_bulk_files_are_read():
    data = read_experience(CASES / "eurostat-tsv").to_frame()
    assert data.loc["male", 60, 2015].tolist() == [865, 100_000]
    assert data.loc["female", 60, 2020].tolist() == [782, 100_000]


def test_a_word_outside_the_chosen_ages_stops_nothing():
    flags = [CASES / "missing-word-outside-ages/data.csv", "--sex", "male", "--exposure", "central"]
    fit = mortality("fit", *flags, "--ages", "75-84", "--json")
    assert json.loads(fit.stdout)["male"]["n_observations"] == 100
    assert_refused(mortality("fit", *flags, "--ages", "75-85"), '["Not Applicable"]', "--declare")
