"""Results as a notebook shows them."""

import html
import inspect
import re

import pytest

import capital
import hmd_loaders
import mortality
from hmd_loaders.base.notices import SYNTHETIC_NOTICE
from tests.support import ROOT, book, cut

EXAMPLES = ROOT / "examples"
STORED = ROOT / "tests" / "stored" / "run-format-1"
FUND_COLUMNS = ("fund", "sex", "age", "amount")


def cells(result):
    return [html.unescape(x) for x in re.findall(r"<t[dh][^>]*>([^<]*)<", result._repr_html_())]


def test_a_studys_results_show_their_figures():
    results = capital.run_scr(capital.Study.read(STORED / "study.toml"))
    assert {"a", "b", "total", f"{results.valuation.bel.sum():,.0f}"} <= set(cells(results))


def test_names_stay_text_and_notices_are_shown(projection):
    members = book(("<b>A&B", "m", 70, 1), ("$x_$", "f", 70, 1), columns=FUND_COLUMNS)
    var = capital.terminal_var(projection, members, 0.02, scenarios=100, seed=1)
    for result in (members, var):
        assert {"<b>A&B", "$x_$"} <= set(cells(result))
        assert "<b>A" not in result._repr_html_()
    assert SYNTHETIC_NOTICE in var._repr_html_()
    assert "100 scenarios are too few" in var._repr_html_()


def test_each_kind_of_result_shows_as_a_short_table(data, fit, projection, portfolio):
    old = cut(data, ages=(80, 90))
    table = capital.PublishedTable.read(EXAMPLES / "cost_of_capital" / "table.csv", column="male")
    formula = capital.standard_formula(projection, portfolio, 0.02)
    swap = capital.longevity_swap(projection, book(("m", 90, 1)), 0.02, scenarios=100)
    study = capital.Study.read(EXAMPLES / "cost_of_capital" / "cohort.toml")
    appraised = capital.run_cost_of_capital(study)
    value = appraised.value_in_force
    results = [data, fit, projection, projection.table("male"), mortality.diagnose(fit)]
    results += [mortality.ParametricBootstrap(draws=20).draw(mortality.LeeCarter().fit(old))]
    results += [table, capital.Basis(projection), capital.Experience.given(0.9)]
    results += [capital.FlatRate(0.02), formula, capital.risk_margin(formula, "eu-2016")]
    results += [swap, swap.terminal_var.total, appraised, value, value.bounds, value.traditional(0)]
    for result in results:
        assert 3 < len(cells(result)) < 600, type(result)
        assert any(re.fullmatch(r"-?[\d,.]+", cell) for cell in cells(result)), type(result)


def test_cohorts_and_risk_adjustments_show_as_tables(projection):
    cohort = capital.Cohort(
        "term", "male", 60, [1e5] * 50, term=3, technical_rate=0.01, first_order_loading=0
    )
    cohorts = capital.CohortBook(projection, cohort, 0.02)
    study = capital.Study.read(EXAMPLES / "risk_adjustment" / "surrender.toml")
    results = capital.run_risk_adjustment(study.with_simulation(scenarios=100))
    (risk,) = results.risks.values()
    assert f"{results.amount:,.0f}" in cells(results)
    for each in (
        cohorts,
        cohorts.idiosyncratic(1),
        risk.adjustment,
        risk.techniques,
        risk.estimate,
    ):
        assert len(cells(each)) > 3, type(each)


@pytest.mark.parametrize("package", [hmd_loaders, mortality, capital])
def test_every_public_class_with_a_frame_shows_in_a_notebook(package):
    classes = filter(inspect.isclass, (getattr(package, name) for name in package.__all__))
    assert [x for x in classes if hasattr(x, "to_frame") and not hasattr(x, "_repr_html_")] == []
