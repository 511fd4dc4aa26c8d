"""Whole studies, from the examples."""

import json
import shutil

import pandas as pd
import pytest

from tests.support import ROOT, assert_refused, capital, read_results, write_study

EXAMPLES = ROOT / "examples"
TABLE_ONLY = """
[table]
file = "table.csv"
[projection]
valuation_year = 2025
[portfolio]
file = "members.csv"
[discount]
rate = -0.005
"""


def run(command, example, folder, starter, *changes, text=None):
    """An example in ``folder``, with each (old, new) replaced or with another study's ``text``."""
    shutil.copytree((EXAMPLES / example).parent, folder, dirs_exist_ok=True)
    text = text or (EXAMPLES / example).read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    text = text.replace('"../../demo/data"', json.dumps(str(starter / "data")))
    (folder / "run.toml").write_text(text, encoding="utf-8")
    return capital(command, folder / "run.toml", "--out", folder / "out", "--scenarios", 100)


@pytest.fixture(scope="module")
def year_end(tmp_path_factory, starter):
    folder = tmp_path_factory.mktemp("year_end")
    result = run("scr", "year_end/study.toml", folder, starter)
    assert result.exit_code == 0, result.output
    return result.stdout, folder / "out", read_results(folder / "out")


def test_a_spreadsheet_rebuilds_the_bel_the_charges_and_the_risk_margins(year_end):
    _, out, results = year_end
    total = results["total"]
    flows, points, run_off = (
        pd.read_csv(out / f"{name}.csv") for name in ("cash_flows", "model_points", "run_off")
    )
    net = flows["survival_benefits"] + flows["death_benefits"] - flows["premiums"]
    assert [net @ flows["discount_factor"], points["bel"].sum()] == pytest.approx(
        [total["bel"]] * 2
    )
    for name in ("longevity", "mortality", "catastrophe"):
        rebuilt = [flows[f"{name}_change"] @ flows["discount_factor"], points[name].sum()]
        assert rebuilt == pytest.approx([total["standard_formula"][name]] * 2)
    for key in ("standard_formula", "internal_model"):
        margin = 0.06 * (run_off[f"{key}_scr"] * run_off["weight"]) @ run_off["discount_factor"]
        assert margin == pytest.approx(total["risk_margin"][key])


def test_the_results_show_allocation_components_and_sensitivities(year_end):
    shown, _, results = year_end
    total = results["total"]
    for key in ("one_year_var", "terminal_var"):
        for parts in (results["funds"], total["by_age_band"]):
            allocated = sum(part[key]["allocated"] for part in parts.values())
            assert allocated == pytest.approx(total[key]["scr"])
        for view in ("trend", "idiosyncratic"):
            assert f"{total[key][view]['scr']:,.0f}" in shown
        lower, higher = total["sensitivities"]["interest"]
        assert lower[key]["sd"] > total[key]["sd"] > higher[key]["sd"]
        assert total["sensitivities"]["confidence"][0][key]["scr"] < total[key]["scr"]
    assert total["standard_formula"]["lapse"] == 1_500_000
    assert "lapse" not in results["funds"]["pensions"]["standard_formula"]
    assert results["risk_margin"]["method"]["internal_model"] in shown


def test_a_table_alone_gives_the_standard_formula_and_no_var(tmp_path, starter):
    study = ("scr", "cost_of_capital/swap.toml", tmp_path, starter)
    result = run(*study, text=TABLE_ONLY)
    assert (result.exit_code, result.stderr) == (0, "")
    assert not {"one_year_var", "terminal_var"} & read_results(tmp_path / "out")["total"].keys()
    table, written = (
        pd.read_csv(tmp_path / name, index_col=0) for name in ("table.csv", "out/q_female.csv")
    )
    assert written["2040"][:66].to_numpy() == pytest.approx(table["female"].to_numpy())
    unisex = run(*study, ("[projection]", 'column = "male"\n[projection]'), text=TABLE_ONLY)
    assert "One table serves both sexes" in unisex.stderr
    asked = run(*study, text=TABLE_ONLY + '[scr]\nmethods = ["one-year-var"]')
    assert_refused(asked, "also needs a model", "[data]")
    assert_refused(run(*study, ("valuation_year = 2025", ""), text=TABLE_ONLY), "valuation_year")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (('"eu-2016"', '"eu-2072"'), ["risk_margin", "Did you mean 'eu-2027'"]),
        (("[0.95, 0.99]", "[95]"), ["sensitivities.confidence_levels", "0.995"]),
        (('file = "experience.csv"', "factor = 85"), ["[experience]", "0.85"]),
        (('file = "experience.csv"', "factor = { men = 0.9 }"), ["experience.factor", "male = "]),
        (('extrapolation = "smith-wilson"\nufr = 0.033', ""), ["ends at 20 years"]),
        (("expense =", "expenses ="), ["Did you mean 'expense'"]),
    ],
)
def test_a_bad_key_gets_one_message(tmp_path, starter, change, words):
    assert_refused(run("scr", "year_end/study.toml", tmp_path, starter, change), "run.toml", *words)


def test_the_cohorts_run_off_rebuilds_its_value_in_force(tmp_path, starter):
    study = ("cost-of-capital", "cost_of_capital/cohort.toml", tmp_path, starter)
    assert run(*study).exit_code == 0
    results, years = read_results(tmp_path / "out"), pd.read_csv(tmp_path / "out/run_off.csv")
    rate = results["reinsured"]["rate"]
    earnings = years["profit"] - (rate - 0.025) * years["capital"]
    assert earnings @ (1 + rate) ** -(years["time"] + 1) == pytest.approx(
        results["total_cash_flow"] - 0.3
    )
    assert run(*study, ("factor = 1.2", "factor = 1")).exit_code == 0
    assert read_results(tmp_path / "out")["total_cash_flow"] == 0
    assert_refused(run(*study, ('sex = "male"', "")), "sex is missing")
    assert_refused(run(*study, ("age = 65", "age = 40")), "aged 40", "first age, 50")
    assert_refused(run(*study, ("[discount]", "[swap]\n[discount]")), "also needs a model")


def test_a_book_with_a_model_gets_a_swap(tmp_path, starter):
    result = run("cost-of-capital", "cost_of_capital/swap.toml", tmp_path, starter)
    assert result.exit_code == 0, result.output
    swap = read_results(tmp_path / "out")["swap"]
    assert swap["rules"]["cost_of_capital"] == 0.0475
    for row in swap["scr"].values():
        assert 0.2 * row["before"] < row["after"] < row["before"]
    for row in swap["prices"].values():
        assert f"{row['price']:,.0f}" in result.stdout


def test_the_simplified_charges_are_printed_on_request_and_warned_of_when_used(starter, tmp_path):
    def run(key):
        extra = f'\n[scr]\nmethods = ["standard-formula"]\n[standard_formula]\n{key}\n'
        return capital(
            "scr", write_study(tmp_path, starter, extra=extra), "--out", tmp_path / "out"
        )

    assert ", simplified" not in run("").output
    assert read_results(tmp_path / "out")["total"]["standard_formula"]["simplified"]["longevity"]
    shown = run("show_simplifications = true")
    assert "longevity, simplified" in shown.stdout
    assert "Article 92" not in shown.stderr
    assert "charge of Article 92 is" in run("use_simplifications = true").stderr


def test_a_year_end_in_a_pandemic_shows_the_excess_and_the_catching_up(starter, tmp_path):
    shocks = "shock_years = [2020, 2021, 2022, 2023, 2024]\nexcess_half_life = 2"
    changes = [('country = "SYNA"', 'country = "SYNP"'), ("# valuation_year = 2026", shocks)]
    study = write_study(tmp_path, starter, *changes)
    result = capital("scr", study, "--out", tmp_path / "out", "--scenarios", 300, documents=True)
    record, page = read_results(tmp_path / "out"), (tmp_path / "out/report.html").read_text("utf-8")
    bels = record["total"]["bel_with_excess"]
    assert bels["gone"] > bels["assumed"] == record["total"]["bel"] > bels["permanent"]
    assert record["excess"]["by_sex"]["male"]["2021"] == pytest.approx(0.16, abs=0.04)
    assert record["total"]["catching_up"]["years"] == list(range(2020, 2025))
    for words in ("catching-up alone", "halves every 2 years", "Gone at once"):
        assert words in result.stdout
        assert words in page
    assert "could not be made" not in page


def test_a_quarter_end_with_expenses_and_inflation_from_a_study(starter, tmp_path):
    (tmp_path / "book.csv").write_text(
        "sex,date_of_birth,amount,indexation,indexation_cap,partner_share\n"
        "m,1950-03-25,1000,inflation,2.5%,60%\n"
    )
    (tmp_path / "prices.csv").write_text("maturity,rate\n1,3%\n10,2.2%\n")
    changes = [('"members.csv"', '"book.csv"\npartners = { probability = 0.8, age_gap = 3 }')]
    extra = "[valuation]\ndate = 2025-03-31\n[expenses]\nper_policy = 20\n"
    extra += '[inflation]\nfile = "prices.csv"\n'

    def run(more):
        study = write_study(tmp_path, starter, *changes, extra=extra + more)
        return capital("scr", study, "--out", tmp_path / "out", "--scenarios", 20)

    assert_refused(run(""), 'extrapolation = "flat-forward" under [inflation]')
    printed = run('extrapolation = "flat-forward"').stdout
    for words in ("valued on 31 March 2025", "no option value", "rising with inflation"):
        assert words in printed
    record, flows = read_results(tmp_path / "out"), pd.read_csv(tmp_path / "out/cash_flows.csv")
    assert "prices.csv" in [each["path"] for each in record["provenance"]["inputs"]]
    assert flows["expenses"][0] == 20
    assert flows["present_value"].sum() == pytest.approx(record["total"]["bel"])
    assert record["total"]["standard_formula"]["expense"] > 0
