"""The one-year VaR after shock years, and what rests on it."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from capital import Study, one_year_var, risk_margin, run_scr, standard_formula
from capital.valuation.valuation import Valuation
from hmd_loaders import AssumptionWarning, sum_populations, synthetic_data
from mortality import APC, AR1, Block, LeeCarter, LiLee, Projection, Rates, StateSpace
from mortality.projection.projection import outlook_of
from mortality.tables.rates import Spliced
from tests.support import book, cut, one_more_year

PANDEMIC, MEMBERS = range(2020, 2025), book(("m", 80, 1), ("f", 82, 1))
FADING = {"excess_half_life": 2, "excess_lasting_share": 0.25}


class OnePath(Rates):
    size = 1

    def __init__(self, paths, number):
        self.paths, self.number = paths, number

    def force(self, sex, years, youngest):
        return self.paths.force(sex, years, youngest)[..., [self.number]]


@pytest.fixture(scope="module")
def hit():
    own, *others = (
        cut(synthetic_data(x), (79, 90), (1995, 2024)) for x in ("SYNP", "SYNB", "SYNC")
    )
    return replace(own, group=sum_populations(others))


@pytest.fixture(scope="module")
def named(hit):
    return LeeCarter().fit(hit, shock_years=PANDEMIC)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (LeeCarter(), {}),
        (LeeCarter(), FADING),
        (LiLee(), FADING),
        (StateSpace(), FADING),
    ],
    ids=["lee-carter", "fading", "li-lee", "state-space"],
)
def test_real_next_years_have_the_vars_spread(hit, model, options):
    """Each year is the first of a whole path, with its own Poisson deaths and an ordinary fit."""
    data, count, rng = (
        hit if model.needs_group else replace(hit, group=None),
        60 if model.name == "state-space" else 150,
        np.random.default_rng(0),
    )
    projection = Projection(model.fit(data, shock_years=PANDEMIC), **options)
    valuation, year = Valuation.of(projection, MEMBERS, 0.02), range(2025, 2026)
    paths, losses = projection.paths(Block(7, 0, count)), []
    force = np.array([paths.force(sex, year, 79)[0, :12] for sex in data.sexes])
    of_group = Projection(LeeCarter().fit(hit.group, shock_years=PANDEMIC), **options)
    for i in range(count):
        later = one_more_year(data, rng.poisson(data.exposures[..., -1] * force[..., i]))
        if group := data.group:
            rates = np.array(
                [paths.model.group.force(x, year, slice(None))[0, :, i] for x in (0, 1)]
            )
            rates *= of_group.excess.factors(year)[:, 0]
            later = replace(
                later, group=one_more_year(group, rng.poisson(group.exposures[..., -1] * rates))
            )
        new = Projection(model.fit(later, shock_years=PANDEMIC), **options, allow_implausible=True)
        rates = Spliced(OnePath(paths, i), new.best_estimate(), 2026)
        losses.append(valuation.present_values(rates).sum() - valuation.bel.sum())
    var = one_year_var(projection, MEMBERS, 0.02, scenarios=2000)
    assert np.std(losses, ddof=1) == pytest.approx(var.total.sd, rel=3 / np.sqrt(2 * count))
    assert np.mean(losses) == pytest.approx(
        var.total.mean_loss, abs=3 * var.total.sd / np.sqrt(count)
    )
    assert var.ordinary_year.total.sd < 0.75 * np.std(losses)


@pytest.mark.parametrize("model", [LeeCarter(), StateSpace()], ids=lambda x: x.name)
def test_each_scenarios_refit_is_next_years_real_run(hit, model):
    data = replace(hit, group=None)
    projection = Projection(model.fit(data, shock_years=PANDEMIC), **FADING)
    ahead, years = projection.one_year(Block(1, 0, 4)), range(2026, 2050)
    revised = np.log(ahead.rates.force("male", years, 79))[:, :12]
    moved = revised - np.log(projection.best_estimate().force("male", years, 79))[:, :12]
    for i, deaths in enumerate(ahead.deaths):
        real = Projection(model.fit(one_more_year(data, deaths), shock_years=PANDEMIC), **FADING)
        gap = np.log(real.best_estimate().force("male", years, 79))[:, :12, 0] - revised[..., i]
        # A state-space fit also renews the earlier years' weights.
        assert np.abs(gap).mean() < (0.01 if real.fit.states else 1e-5) * np.abs(moved).mean()


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (LeeCarter(), {}),
        (LeeCarter(), {"dynamics": AR1(differenced=True)}),
        (LeeCarter(), {"jump_off": "observed"}),
        (LiLee(), {}),
        (APC(clip_cohorts=3), {}),
        (StateSpace(learns_excess=False), {}),
    ],
    ids=["lee-carter", "ar1", "observed", "li-lee", "cohorts", "state-space"],
)
def test_an_ordinary_year_is_as_before_the_shock_and_the_var_is_larger(grouped, model, options):
    older, members = cut(grouped, ages=(60, 90)), book(("m", 65, 1), ("f", 70, 1))
    usual, after = (
        one_year_var(Projection(fit, **options), members, 0.02, scenarios=1000)
        for fit in (
            model.fit(cut(older, years=(1970, 2019))),
            model.fit(older, shock_years=PANDEMIC),
        )
    )
    assert usual.catching_up is usual.ordinary_year is None
    ordinary = after.ordinary_year.total
    assert ordinary.sd / after.bel == pytest.approx(usual.total.sd / usual.bel, rel=0.15)
    assert abs(ordinary.mean_loss - usual.total.mean_loss) < 0.2 * ordinary.sd
    assert after.scr > 1.4 * ordinary.scr
    # One year's deaths cannot show all that the years before hid from a state-space model.
    together = np.hypot(ordinary.sd, after.catching_up.total.sd)
    assert (0.8 if model.name == "state-space" else 0.9) < after.total.sd / together < 1.05


def test_a_group_that_ends_in_the_shock_years_gets_a_warning_whose_advice_mends_it(hit):
    early = replace(hit, group=cut(hit.group, years=(0, 2023)))
    fits = (
        LiLee().fit(x, shock_years=range(2020, 2024)) for x in (early, cut(early, years=(0, 2023)))
    )
    low, mended = (Projection(x) for x in fits)
    with pytest.warns(AssumptionWarning, match=r"too low.*years = \[1995, 2023\]"):
        var = one_year_var(low, MEMBERS, 0.02, scenarios=1000)
    assert not outlook_of(mended).news.notes
    assert one_year_var(mended, MEMBERS, 0.02, scenarios=1000).scr > 1.5 * var.scr


def test_the_earlier_figure_is_labelled_as_not_the_solvency_measure(named):
    whole = one_year_var(Projection(named), MEMBERS, 0.02, scenarios=2000)
    assert not whole.warnings
    with pytest.warns(AssumptionWarning, match="not the Solvency II measure"):
        apart = one_year_var(Projection(named, catching_up="apart"), MEMBERS, 0.02, scenarios=2000)
    assert apart.ordinary_year is None
    assert (apart.scr, apart.catching_up.scr) == (whole.ordinary_year.scr, whole.catching_up.scr)


@pytest.mark.filterwarnings("ignore::hmd_loaders.AssumptionWarning")
@pytest.mark.parametrize("driver", ["aged-book", "standard-formula", "benefits"])
def test_the_margin_has_the_catching_up_in_its_first_year_alone(named, driver):
    both = (
        Projection(named, catching_up=x, valuation_date=date(2025, 9, 30))
        for x in ("included", "apart")
    )
    whole, apart = (one_year_var(x, MEMBERS, 0.02, scenarios=1000) for x in both)
    margin, without = (risk_margin(x, driver=driver) for x in (whole, apart))
    assert margin.scr[0] == whole.scr > 1.5 * without.scr[0]
    np.testing.assert_allclose(margin.scr[1:], without.scr[1:])


@pytest.mark.parametrize(
    ("day", "in_force", "other"),
    [(date(2027, 1, 29), "eu-2016", "eu-2027"), (date(2027, 1, 30), "eu-2027", "eu-2016")],
)
def test_the_margins_rules_follow_the_valuation_date(named, day, in_force, other):
    formula = standard_formula(Projection(named, valuation_date=day), MEMBERS, 0.02)
    assert risk_margin(formula, "eu").rules == risk_margin(formula, in_force).rules
    with pytest.warns(AssumptionWarning, match=f"rules {other} .* than {in_force}"):
        risk_margin(formula, other)


@pytest.mark.filterwarnings("ignore::hmd_loaders.AssumptionWarning")
def test_the_dutch_year_end_has_the_scr_of_real_refits(shared):
    study = Study.read(shared / "cases/catching-up-left-out/study.toml")
    var = run_scr(study).one_year_var
    assert 119e6 - 2 * var.standard_error < var.scr < 129e6 + 2 * var.standard_error
