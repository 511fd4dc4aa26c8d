"""The two sides of a mixed book."""

from datetime import date

import numpy as np
import pytest

from capital import one_year_var, terminal_var
from hmd_loaders import AssumptionWarning
from mortality import Projection, StateSpace
from tests.support import book, capital, cut, read_results, write_study

COLUMNS = ("fund", "product", "sex", "age", "count", "amount", "term")
PENSIONS = [("a", "annuity", "m", 70, 100, 1000, None), ("b", "annuity", "m", 75, 50, 1000, None)]
COVERS = [("a", "term", "m", 62, 100, 25_000, 20)]
MIXED = book(*PENSIONS, *COVERS, columns=COLUMNS)


@pytest.mark.filterwarnings("ignore::hmd_loaders.AssumptionWarning")
@pytest.mark.parametrize("method", [one_year_var, terminal_var])
def test_each_side_is_that_book_alone_in_the_same_scenarios(fit, method):
    projection = Projection(fit, valuation_date=date(2025, 6, 30))
    mixed, *alone = (
        method(projection, x, 0.02, scenarios=512)
        for x in (MIXED, book(*PENSIONS, columns=COLUMNS), book(*COVERS, columns=COLUMNS))
    )
    hedge = mixed.hedge()
    assert [hedge.longevity_side, hedge.mortality_side] == pytest.approx([x.scr for x in alone])
    assert hedge.correlation == pytest.approx(np.corrcoef([x.losses() for x in alone])[0, 1])
    assert hedge.credit == pytest.approx(alone[0].scr + alone[1].scr - mixed.scr)
    assert mixed.hedge("a")
    assert mixed.hedge("b") is alone[0].hedge() is alone[1].hedge() is None


@pytest.mark.filterwarnings("ignore::hmd_loaders.AssumptionWarning")
def test_the_sides_add_up_with_the_members_own_deaths(projection):
    var = one_year_var(projection, MIXED, 0.02, scenarios=256, own_deaths=True)
    sides = sum(var.losses(view=x) for x in ("longevity_side", "mortality_side"))
    np.testing.assert_allclose(sides, var.losses(), atol=1e-6)


def test_a_hedge_is_warned_of_where_one_index_forces_it(data, projection):
    with pytest.warns(AssumptionWarning, match="hedge that the model's form gives"):
        forced = one_year_var(projection, MIXED, 0.02, scenarios=2000)
    states = StateSpace().fit(cut(data, (60, 90), (2000, 2024))).project()
    free = one_year_var(states, MIXED, 0.02, scenarios=2000)
    assert forced.hedge().correlation < -0.98 < free.hedge().correlation
    assert not free.warnings


def test_a_study_shows_the_hedge_and_one_scr_after_a_pandemic(starter, tmp_path):
    rows = [
        ",".join("" if x is None else str(x) for x in row) for row in (COLUMNS, *PENSIONS, *COVERS)
    ]
    (tmp_path / "mixed.csv").write_text("\n".join(rows))
    changes = [('"SYNA"\n', '"SYNP"\n'), ("# shock_years", "shock_years"), ("[0, 90]", "[60, 90]")]
    study = write_study(tmp_path, starter, *changes, ('"members.csv"', '"mixed.csv"'))
    shown = capital("scr", study, "--out", tmp_path / "out", "--scenarios", 512).stdout
    for words in ("The natural hedge", "catching-up alone", "Excess of 2024, by age", "eu-2016"):
        assert words in shown
    total = read_results(tmp_path / "out")["total"]
    assert total["catching_up"]["included"]
    assert total["one_year_var"]["hedge"]["credit"] > total["one_year_var"]["scr"]
    assert total["one_year_var"]["scr"] > total["ordinary_year"]["scr"]


def test_a_small_books_own_deaths_are_no_hedge(projection):
    rows = ("a", "annuity", "m", 80, 40, 1000, None), ("a", "term", "m", 62, 2, 40_000, 20)
    var = one_year_var(
        projection, book(*rows, columns=COLUMNS), 0.02, scenarios=2000, own_deaths=True
    )
    assert abs(var.hedge().correlation) < 0.1
    assert var.scr < 0.9 * var.hedge().if_independent
    assert not var.warnings
