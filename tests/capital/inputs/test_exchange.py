"""What ``mortality project`` writes for other systems, read back by a study."""

import json

import pandas as pd
import pytest

from tests.support import capital, mortality, read_results, write_study

FORMS = ("--improvement", "--by-birth-year", "--xtbml")


def by_sex(pattern):
    return "{{ male = {}, female = {} }}".format(
        *(json.dumps(pattern.format(x)) for x in ("male", "female"))
    )


@pytest.fixture(scope="module")
def folder(starter, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exchange")
    flags = (
        "--country",
        "SYNA",
        "--years",
        "1970-2024",
        "--scenarios",
        0,
        "--valuation-year",
        2026,
    )
    assert mortality("project", starter / "data", *flags, *FORMS, "--out", folder).exit_code == 0
    return folder


def figures(folder, starter, table=""):
    """On a day within the year, with the model's scenarios."""
    extra = "\n[valuation]\ndate = 2025-06-30\n"
    study = write_study(folder, starter, extra=extra + table)
    result = capital("scr", study, "--out", folder / "out", "--scenarios", 20)
    assert result.exit_code == 0, result.output
    results = read_results(folder / "out")
    total = results["total"]
    return [
        total["bel"],
        total["standard_formula"]["longevity"],
        total["terminal_var"]["scr"],
    ], results


@pytest.fixture(scope="module")
def own(folder, starter):
    return figures(folder, starter)[0]


@pytest.mark.parametrize(
    ("file", "scale"),
    [
        ("q_{}.csv", None),
        ("q_{}.xml", None),
        ("q_by_birth_year_{}.csv", None),
        ("base_{}.csv", "improvement_{}.csv"),
        ("base_{}.xml", "improvement_{}.xml"),
    ],
)
def test_each_form_reads_back_to_the_same_figures(folder, starter, own, file, scale):
    table = f"[table]\nfile = {by_sex(file)}\n"
    table += f"improvement = {by_sex(scale)}\nbase_year = 2025\n" if scale else ""
    found, results = figures(folder, starter, table)
    assert found == pytest.approx(own, rel=1e-10)
    assert any("made from synthetic data" in message for message in results["warnings"])


def test_a_generation_is_whole_wherever_the_other_tables_end(starter, tmp_path, folder):
    flags = ("--country", "SYNA", "--years", "1970-2024", "--scenarios", 0, "--last-year", 2040)
    mortality("project", starter / "data", *flags, "--by-birth-year", "--out", tmp_path)
    born = pd.read_csv(tmp_path / "q_by_birth_year_male.csv", index_col=0)
    by_year = pd.read_csv(folder / "q_male.csv", index_col=0)
    assert born.loc[100, "1960"] == by_year.loc[100, "2060"]
    assert born["1960"].first_valid_index() == 65
    assert not list(tmp_path.glob("*.xml"))
