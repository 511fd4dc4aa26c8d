import numpy as np
import pytest

from capital import one_year_var, standard_formula, terminal_var
from hmd_loaders import InputError
from tests.capital.plain import cohort_tables, portfolio_of

both = pytest.mark.parametrize("method", [one_year_var, terminal_var])
COUPLE = {"age": 85, "amount": 10, "partner_sex": "female", "partner_age": 88, "partner_amount": 6}


def spread(result, view="idiosyncratic"):
    return result.measures(view=view).sd


def test_the_run_off_spread_of_annuities_is_the_textbook_one(projection):
    """Var ä = (²A − A²) / d² for each life."""
    rows = [{"age": 70, "count": 3, "amount": 1}, {"age": 70, "count": 2, "amount": 4}]
    result = terminal_var(projection, portfolio_of(*rows), 0.03, scenarios=4000, own_deaths=True)
    life = portfolio_of({"age": 70, "product": "whole-life"})
    first, second = (standard_formula(projection, life, i).bel for i in (0.03, 1.03**2 - 1))
    variance = (3 + 2 * 4**2) * (second - first**2) / (0.03 / 1.03) ** 2
    assert spread(result) == pytest.approx(variance**0.5, rel=0.035)


def test_a_couples_losses_follow_their_enumerated_lifetimes(projection):
    q_of = cohort_tables(projection)
    chances = [
        q * np.append(1, np.cumprod(1 - q[:-1])) for q in (q_of("male", 85), q_of("female", 88))
    ]
    certain = np.cumsum(1.02 ** -np.arange(36.0))
    his, hers = certain[:, None], certain[: len(chances[1])]
    values, chance = 10 * his + 6 * np.maximum(hers - his, 0), np.outer(*chances)
    result = terminal_var(projection, portfolio_of(COUPLE), 0.02, scenarios=4000, own_deaths=True)
    found = result.losses(view="idiosyncratic") + result.bel
    assert np.abs(found[:200, None] - values.ravel()).min(axis=1).max() < 1e-9
    for level in (30, 60, 90, 120):
        assert (found < level).mean() == pytest.approx(chance[values < level].sum(), abs=0.025)


def test_one_years_deaths_cost_their_sums_at_risk(projection):
    row = {"age": 80, "product": "term", "term": 5, "amount": 100, "premium": 3, "count": 40}
    result = one_year_var(projection, portfolio_of(row), 0.02, scenarios=1000, own_deaths=True)
    q = cohort_tables(projection)("male", 80)[0]
    reserve = (
        standard_formula(projection, portfolio_of(row), 0.02).run_off()["bel"][1] / 40 / (1 - q)
    )
    deaths = result.losses(view="idiosyncratic") * 1.02 / (100 - reserve) + 40 * q
    assert deaths == pytest.approx(np.round(deaths), abs=1e-9)
    assert deaths.var() == pytest.approx(40 * q * (1 - q), rel=0.15)


@both
def test_the_two_risks_add_up_in_variance_and_leave_the_trend_as_it_was(projection, method):
    term = {"fund": "b", "age": 50, "product": "term", "term": 10, "amount": 5, "count": 50}
    book = portfolio_of(COUPLE | {"fund": "a", "count": 400, "frequency": 12, "guarantee": 2}, term)
    options = {"scenarios": 1000, "other_curves": {"same": 0.02}}
    result = method(projection, book, 0.02, own_deaths=True, **options)
    assert result.losses(view="trend") == pytest.approx(
        method(projection, book, 0.02, **options).losses()
    )
    assert result.losses(view="same", fund="b") == pytest.approx(result.losses(fund="b"))
    assert result.total.sd == pytest.approx(
        np.hypot(spread(result), spread(result, "trend")), rel=0.07
    )
    noise = result.losses() - result.losses(view="trend")
    assert abs(noise.mean()) < 3.5 * noise.std() / 1000**0.5


def test_own_deaths_do_not_depend_on_the_workers(projection):
    one, two = (
        terminal_var(
            projection, portfolio_of(COUPLE), 0.02, scenarios=600, own_deaths=True, workers=n
        )
        for n in (1, 2)
    )
    np.testing.assert_array_equal(one.losses(), two.losses())


@pytest.mark.parametrize(("count", "message"), [(2.5, "row 2: the count is 2.5"), (1e6, "100,000")])
def test_own_deaths_need_few_whole_lives(projection, count, message):
    book = portfolio_of({"age": 60, "count": 1}, {"age": 60, "count": count})
    with pytest.raises(InputError, match=message):
        terminal_var(projection, book, 0.02, own_deaths=True)
