"""A fitted basis in the BEL and in both VaRs."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from capital import (
    Basis,
    Cohort,
    CohortBook,
    Experience,
    Portfolio,
    PortfolioBook,
    ProportionalHazards,
    analyse_experience,
    one_year_var,
    terminal_var,
    trend_risk,
)
from capital.experience.results import fit_summary
from capital.inputs.basis.basis import scenarios_of
from capital.inputs.basis.evidence import EstimateDraw
from capital.inputs.basis.experience import evidence_of
from capital.inputs.basis.scenarios import experienced
from capital.scr.aged_book import future_vars
from capital.scr.aged_estimate import AgedEstimate
from capital.scr.loss_task import loss_task
from capital.valuation.member_effects import yearly_slopes
from capital.valuation.valuation import Valuation
from hmd_loaders import InputError, read_hmd
from mortality import Block, LeeCarter
from tests.capital.experience.made import PERIOD, made_records, survivors
from tests.capital.plain import cohort_tables, plain_value, portfolio_of

MODELS = {
    "lasting": ProportionalHazards(effects=["amount", "region"]),
    "mixed": ProportionalHazards(effects=["amount", "region"], fading=["sex", "amount"]),
}
COUPLE = {"partner_sex": "female", "partner_age": 62, "partner_amount": 9000, "frequency": 12}
POLICIES = [
    {"age": 66, "amount": 30_000, "region": "north", **COUPLE},
    {"age": 58, "amount": 500, "region": "West", "sex": "female", "start_age": 67},
    {"age": 70, "amount": 12_000, "region": "south", "product": "term", "term": 10},
]


@pytest.fixture(scope="module")
def calm(fit):
    return fit.project(shocks=False, drift_uncertainty=False)


@pytest.fixture(scope="module", params=MODELS)
def analysis(request, records, standard):
    return analyse_experience(records[:1500], standard, period=PERIOD, model=MODELS[request.param])


def members(frame, **options):
    return Portfolio.from_frame(frame, traits=["region"], **{"valuation_year": 2025} | options)


def moved(experience, errors):
    """As if the estimates had been so much higher."""
    fitted = replace(evidence_of(experience), estimates=evidence_of(experience).estimates + errors)
    factors = fitted.factors(np.zeros((len(errors), 1)))[..., 0]
    return replace(experience, factors=factors, _evidence=fitted)


@pytest.mark.parametrize("policy", POLICIES)
def test_each_life_has_the_factor_that_the_report_gives_it(projection, analysis, policy):
    effects, size, tables = (
        analysis.effects(),
        fit_summary(analysis)["size"],
        cohort_tables(projection),
    )

    def own_q(sex, age):
        amount = policy["amount" if age == policy["age"] else "partner_amount"]
        scale = np.log(np.clip(amount, size["lowest"], size["highest"]) / size["typical"])
        rows = effects.loc[[("sex", sex), ("amount", ""), ("region", policy["region"].lower())]]
        fade = np.clip((100 - np.arange(age, 121)) / 35, 0, 1)
        logs = (rows["estimate"] * [1, scale, 1]) @ np.where(rows[["fades"]], fade, 1)
        return 1 - (1 - tables(sex, age)) ** np.exp(logs)

    book = portfolio_of(policy, traits=["region"])
    found = Valuation.of(Basis(projection, experience=analysis.experience), book, 0.02).bel.sum()
    assert found == pytest.approx(plain_value(policy, own_q, lambda t: 1.02**-t))


def test_a_pension_in_parts_has_the_size_of_the_whole(projection, analysis):
    life, basis = (
        {"id": 1, "age": 70, "region": "north"},
        Basis(projection, experience=analysis.experience),
    )
    parts = [life | {"part": "a", "amount": 4000}, life | {"part": "b", "amount": 16_000}]
    values = [
        Valuation.of(basis, portfolio_of(*rows, traits=["region"]), 0.02).bel.sum()
        for rows in (parts, [life | {"amount": 20_000}])
    ]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize("day", [None, date(2025, 6, 30)])
def test_a_scenarios_loss_is_that_of_valuing_each_life_again(fit, analysis, day):
    model, experience = fit.project(valuation_date=day), analysis.experience
    rows = [
        x | {"fund": i, "amount": x["amount"] * 1.3**j}
        for i, x in enumerate(POLICIES)
        for j in range(4)
    ]
    book, basis = portfolio_of(*rows, traits=["region"]), Basis(model, experience=experience)
    valuation, block = Valuation.of(basis, book, 0.02), Block(1, 0, 12)
    found = loss_task(valuation, [], "terminal", False)(block).values[:3]

    errors, paths, exact = scenarios_of(basis, "terminal").draw(block).true, model.paths(block), []
    for i in range(block.size):
        other = Valuation.of(replace(basis, experience=moved(experience, errors[:, i])), book, 0.02)
        exact.append(
            other.present_values(experienced(paths, other.basis.experience))[:, i] - valuation.bel
        )
    # What is left is the trend's interplay with the members' own errors.
    assert (np.abs(found - np.transpose(exact)).max(axis=1) < 0.08 * np.std(exact, axis=0)).all()


def test_the_members_effects_have_the_derivatives_of_the_bel(projection, analysis):
    experience, book = analysis.experience, portfolio_of(*POLICIES, traits=["region"])
    valuation = Valuation.of(Basis(projection, experience=experience), book, 0.02)
    effects = loss_task(valuation, [], "terminal", False).members
    step = 0.001 * np.random.default_rng(0).normal(size=5)
    up, down = (
        Valuation.of(Basis(projection, experience=moved(experience, x)), book, 0.02).bel
        - valuation.bel
        for x in (step, -step)
    )
    both = np.tile(step, 2)
    assert effects.gradient @ both == pytest.approx((up - down) / 2, rel=1e-5)
    assert effects.hessian @ both @ both == pytest.approx(up + down, rel=1e-4)
    step[:2] = 0
    beyond = effects.losses(EstimateDraw(step[:, None], step[:, None])).sum()
    assert yearly_slopes(valuation).sum(axis=(0, 1)) @ step == pytest.approx(beyond, rel=0.01)


def test_a_large_book_is_grouped_by_factor_with_its_error_stated(projection, analysis, monkeypatch):
    basis = Basis(projection, experience=analysis.experience)
    book = members(survivors(made_records(np.random.default_rng(5), 6000)))
    exact = Valuation.of(basis, book, 0.02)
    monkeypatch.setattr("capital.book.own_factors.MOST_EXACT_POINTS", 500)
    grouped = Valuation.of(basis, book, 0.02)
    monkeypatch.undo()
    assert len(grouped.portfolio) < len(exact.portfolio) / 3
    assert exact.grouping_error is None
    assert grouped.bel.sum() / exact.bel.sum() - 1 == pytest.approx(grouped.grouping_error)
    assert abs(grouped.grouping_error) < 2e-4


def test_the_terminal_spread_is_that_of_bels_over_many_histories(calm, standard, records):
    rng, book = np.random.default_rng(6), members(survivors(records[:300]))
    model = ProportionalHazards(credibility_deaths=0, overdispersion=False)
    histories = (made_records(rng, 2500) for _ in range(80))
    found = (analyse_experience(x, standard, period=PERIOD, model=model) for x in histories)
    bases = [Basis(calm, experience=each.experience) for each in found]
    spread = np.std([Valuation.of(x, book, 0.02).bel.sum() for x in bases], ddof=1)
    var = terminal_var(bases[0], book, 0.02, scenarios=1000)
    assert var.total.sd == pytest.approx(spread, rel=3 / (2 * 80) ** 0.5)
    assert var.losses(view="mis_estimation") == pytest.approx(var.losses())
    assert var.measures(view="trend").sd == pytest.approx(0, abs=1e-6)


def test_the_three_risks_stand_apart_and_nearly_add_up(projection, analysis, records):
    basis, book = (
        Basis(projection, experience=analysis.experience),
        members(survivors(records[:400])),
    )
    var = one_year_var(basis, book, 0.02, scenarios=500, own_deaths=True, sampling="plain")
    parts = [var.losses(view=x) for x in ("trend", "mis_estimation", "idiosyncratic")]
    assert np.std(sum(parts) - var.losses()) < 0.3 * var.total.sd
    certain = replace(basis, experience=replace(analysis.experience, uncertain=False))
    assert one_year_var(
        certain, book, 0.02, scenarios=500, sampling="plain"
    ).losses() == pytest.approx(parts[0])


@pytest.mark.parametrize("source", ["records", "counts"])
def test_the_books_own_deaths_revise_the_estimate(fit, source):
    """Against a plain simulation: 3,000 men of 75, after three years of such lives."""
    calm, count = fit.project(shocks=False, drift_uncertainty=False, death_noise=False), 3000
    force = Basis(calm).standard_force("male", 2024)[75]
    deaths = round(3 * count * force)
    if source == "counts":
        past = {"sex": "m", "age": 75, "year": [2022, 2023, 2024], "exposure": count}
        experience = Experience.estimate(pd.DataFrame(past | {"deaths": deaths / 3}), calm)
    else:
        status = ["dead"] * deaths + ["left"] * (2 * count - deaths) + ["alive"] * count
        past = pd.DataFrame({"sex": "m", "entry_age": 75.0, "exit_age": 75.999, "status": status})
        past.loc[past["status"] == "alive", ["entry_age", "exit_age"]] = 74.4, 75.399
        model = ProportionalHazards(credibility_deaths=1e-3)
        experience = analyse_experience(past, calm, standard_year=2024, model=model).experience
    factor, q = experience.factors[0, 75], cohort_tables(calm)("male", 75)

    rng = np.random.default_rng(7)
    true = factor * rng.gamma(deaths, size=20_000) / deaths
    died = rng.binomial(count, 1 - (1 - q[0]) ** true)
    revised = (deaths + died) / (deaths / factor + count * q[0])
    later = np.cumprod((1 - q[1:, None]) ** revised / 1.02, axis=0).sum(axis=0) + 1
    expected = np.std((count - died) * later / 1.02)

    book = portfolio_of({"age": 75, "count": count})
    linked, apart = (
        one_year_var(
            Basis(calm, experience=x), book, 0.02, scenarios=4000, own_deaths=True
        ).total.sd
        for x in (experience, replace(experience, drawn_apart=True))
    )
    assert linked == pytest.approx(expected, rel=0.04)
    assert apart < 0.95 * linked


def test_the_aged_books_first_var_has_the_members_own_errors(calm, analysis):
    """It is of first order, so the errors are made small."""
    calm, fitted = replace(calm, death_noise=False), evidence_of(analysis.experience)
    small = replace(
        analysis.experience, _evidence=replace(fitted, covariance=fitted.covariance / 1e4)
    )
    book = portfolio_of({"age": 66, "amount": 50_000, "region": "west"}, traits=["region"])
    var = one_year_var(Basis(calm, experience=small), book, 0.02, scenarios=1000)
    scr, _ = future_vars(var, var.valuation, 1, None).run_off(None, np.zeros(var.valuation.years))
    assert scr[0] == pytest.approx(var.scr - var.bias, rel=0.01)


def test_the_demographic_profit_has_the_members_own_errors(calm, analysis):
    """They count to first order, so the errors are made small."""
    calm, fitted = replace(calm, death_noise=False), evidence_of(analysis.experience)
    small = replace(
        fitted, covariance=fitted.covariance / 1e4, latest=fitted.latest * [[[[1]]], [[[1e-4]]]]
    )
    basis = Basis(calm, experience=replace(analysis.experience, _evidence=small))
    book = portfolio_of(*POLICIES, traits=["region"])
    trend = trend_risk(PortfolioBook(basis, book, 0.02), scenarios=32)
    losses = 1.02 * one_year_var(basis, book, 0.02, scenarios=32).losses()
    found = trend.profit(1, with_current_year=True).profits
    assert found == pytest.approx(-losses, abs=0.01 * losses.std())


@pytest.mark.parametrize("source", ["records", "counts"])
def test_the_news_of_all_years_adds_up_to_the_estimates_error(data, calm, analysis, source):
    counts = own_population(data, range(2020, 2025))
    counts[["deaths", "exposure"]] /= 100
    experience = analysis.experience if source == "records" else Experience.estimate(counts, calm)
    book = portfolio_of({"age": 66, "amount": 50_000, "region": "west"}, traits=["region"])
    aged = AgedEstimate.of(Valuation.of(Basis(calm, experience=experience), book, 0.02))
    block, evidence = Block(1, 0, 20_000), aged.evidence
    news = []
    for years in range(10):
        true = (later := evidence.after(years)).true(block, "one year")
        news.append(later.errors(later.revised(true, block, True, None)).var(axis=1))
    now, left = (x.errors(x.true(block, "paths")).var(axis=1) for x in map(evidence.after, (0, 10)))
    assert np.sum(news, axis=0) == pytest.approx(now - left, rel=0.05)
    spread = aged.losses(block)[:, 0].std(axis=1)
    assert spread[10] < spread[0] / 2


def test_a_book_that_the_experience_cannot_rate_is_refused_or_questioned(projection, analysis):
    basis, life = Basis(projection, experience=analysis.experience), {"age": 70, "region": "north"}
    with pytest.raises(InputError, match=r"Read it with traits=\['region'\]"):
        Valuation.of(basis, portfolio_of(life), 0.02)
    with pytest.raises(InputError, match=r"row 2: no life .* 'nort'\. Did you mean 'north'"):
        Valuation.of(basis, portfolio_of(life, life | {"region": "nort"}, traits=["region"]), 0.02)
    cohort = Cohort("term", "male", 60, [1e5], term=3, technical_rate=0.01, first_order_loading=0)
    with pytest.raises(InputError, match="a cohort takes one for each sex"):
        CohortBook(basis, cohort, 0.02)
    monthly, yearly = (portfolio_of(life | {"amount": x}, traits=["region"]) for x in (700, 8400))
    assert "in the same money" in Valuation.of(basis, monthly, 0.02).warnings[0]
    assert not Valuation.of(basis, yearly, 0.02).warnings
    rated = portfolio_of(life | {"amount": 8400, "mortality_factor": 2}, traits=["region"])
    assert "counts twice" in Valuation.of(basis, rated, 0.02).warnings[0]


def own_population(data, years):
    frame = data.to_frame().reset_index().rename(columns={"exposures": "exposure"})
    return frame[frame["year"].isin(years) & (frame["age"] >= 60)]


def test_a_population_as_its_own_experience_changes_nothing_on_observed_rates(data, fit):
    model, counts = fit.project(jump_off="observed"), own_population(data, range(2020, 2025))
    factors = Experience.estimate(counts, model, age_bands=[70, 80]).to_frame()["factor"]
    assert factors.to_numpy() == pytest.approx(1, abs=1e-12)
    earlier = Experience.estimate(counts, model, age_bands=[70, 80], measured_on="fitted")
    assert np.abs(earlier.factors - 1).max() > 1e-4


def test_the_usa_as_its_own_experience_keeps_its_bel(shared, portfolio):
    data = read_hmd(shared / "data/hmd", "USA", ages=(0, 90), years=(1970, 2018))
    model = LeeCarter().fit(data).project(jump_off="observed")
    basis = Basis(
        model, experience=Experience.estimate(own_population(data, range(2014, 2019)), model)
    )
    assert Valuation.of(basis, portfolio, 0.02).bel == pytest.approx(
        Valuation.of(model, portfolio, 0.02).bel
    )


def test_counts_that_dwarf_the_book_are_questioned(data, projection):
    counts = own_population(data, [2024])
    basis = Basis(projection, experience=Experience.estimate(counts, projection))
    lives = counts["exposure"].sum()
    small, large = (portfolio_of({"age": 70, "count": round(lives / x)}) for x in (1000, 2))
    assert "taken as lives here" in Valuation.of(basis, small, 0.02).warnings[0]
    assert not Valuation.of(basis, large, 0.02).warnings


def test_shock_years_are_named_with_the_line_that_leaves_them_out(data, records):
    model = LeeCarter().fit(data, shock_years=[2018, 2019]).project()
    counts = own_population(data, range(2016, 2020))
    with pytest.raises(
        InputError, match=r"shock_years(.|\n)*leave_out = { year = \[2018, 2019\] }"
    ):
        Experience.estimate(counts, model)
    assert Experience.estimate(counts, model, leave_out={"year": [2018, 2019]}).sexes
    earlier = (date(2012, 3, 1), date(2012, 5, 31))
    line = r"cut_out = \[\[2012-03-01, 2012-05-31\], \[2018-01-01, 2019-12-31\]\]"
    with pytest.raises(InputError, match=rf"shock_years(.|\n)*{line}"):
        analyse_experience(records, model, period=PERIOD, cut_out=[earlier])
