from dataclasses import replace

import numpy as np
import pytest

from capital import Basis, PublishedTable, one_year_var, terminal_var
from hmd_loaders import InputError, synthetic_data
from mortality import APCI, Block, LeeCarter, ParametricBootstrap
from mortality.projection.projection import outlook_of
from mortality.runtime.plugins import create_plugin
from tests.support import book, capital, cut, read_results, write_study

MEMBERS = book(("m", 65, 1000), ("f", 80, 1000))


@pytest.fixture(scope="module")
def older(grouped):
    return cut(grouped, ages=(50, 90), years=(1990, 2024))


@pytest.fixture(scope="module")
def converging(older):
    return APCI(long_term_rate=0.015, scenarios_from="lee-carter").fit(older)


def test_the_parameters_meet_their_constraints_and_recover_a_trend_by_age(older):
    trend = np.linspace(-0.03, -0.01, len(older.ages))[:, None]
    force = np.exp(-10 + 0.09 * older.ages[:, None] + trend * (older.years - 2007))
    fit = APCI().fit(replace(older, deaths=older.exposures * force))
    time, kappa, gamma = fit.predictor.terms
    np.testing.assert_allclose(time.loading, [trend[:, 0]] * 2, atol=1e-9)
    np.testing.assert_allclose(np.hstack([kappa.index, gamma.index]), 0, atol=1e-8)
    _, kappa, gamma = APCI().fit(older).predictor.terms
    for term, degree in ((kappa, 1), (gamma, 2)):
        powers = np.vander(term.times - term.times.mean(), degree + 1)
        np.testing.assert_allclose(term.index @ powers, 0, atol=1e-8)


def test_the_stochastic_projection_goes_on_at_each_ages_trend(older):
    fit = APCI().fit(older)
    projection = fit.project()
    (drift,) = (
        x["drift"] for x in projection.estimates() if (x["index"], x["sex"]) == ("kappa", "male")
    )
    # So far ahead the cohort index has reverted to its mean.
    force = projection.table("male", 2250).force[:41, -2:]
    found = np.diff(np.log(force))[:, 0]
    np.testing.assert_allclose(found, fit.predictor.term("time").loading[0] + drift, atol=1e-6)


def test_the_penalties_follow_the_populations_size_unless_they_are_given(older):
    model = APCI(long_term_rate=0.015)
    larger = replace(older, deaths=10 * older.deaths, exposures=10 * older.exposures)
    np.testing.assert_allclose(model.fit(larger).rates("male"), model.fit(older).rates("male"))
    fit = replace(model, smooth={"kappa": 3e7}).fit(larger)
    assert fit.smoothness[0].weights["kappa"] == 3e7
    yearly = larger.deaths[0].sum() / len(larger.years)
    assert fit.smoothness[0].weights["gamma"] == pytest.approx(1e7 * yearly / 270_000, rel=0.13)


def test_improvements_converge_as_the_rule_says(converging):
    time, kappa, gamma = converging.predictor.terms
    logs = np.log(
        converging.project().best_estimate().force("female", range(2024, 2096), 50)[..., 0]
    )
    falls, cohort = -np.diff(logs, axis=0), dict(zip(gamma.times, gamma.index[1], strict=True))

    def left(t, period):
        return 1 - 3 * min(t / period, 1) ** 2 + 2 * min(t / period, 1) ** 3

    # Age 70 in the seventh year: the cohort was 63 in 2024, and has 37 years to converge in.
    initial = -time.loading[1, 20] + kappa.index[1, -2] - kappa.index[1, -1]
    expected = 0.015 + (initial - 0.015) * left(7, 20) + (cohort[1960] - cohort[1961]) * left(7, 37)
    assert falls[6, 20] == pytest.approx(expected)
    lasting = 0.015 * np.clip((110 - np.arange(50, 121)) / 25, 0, 1)
    np.testing.assert_allclose(falls[-1], lasting, atol=1e-12)


def test_a_year_without_weight_has_no_say(older):
    model = APCI(
        long_term_rate=0.015,
        year_weights={2020: 0, 2024: 0},
        smooth=dict.fromkeys(("alpha", "beta", "kappa", "gamma"), 1e6),
    )
    hit = replace(older, deaths=older.deaths * np.where(np.isin(older.years, (2020, 2024)), 1.3, 1))
    usual, other = (model.fit(x).project() for x in (older, hit))
    np.testing.assert_allclose(usual.table("male").force, other.table("male").force, rtol=1e-7)
    scrs = [one_year_var(x, MEMBERS, 0.02, scenarios=32).scr for x in (usual, other)]
    assert scrs[0] == pytest.approx(scrs[1], rel=1e-5)
    years = [
        replace(model, year_weights={2020: 0, 2024: x})
        .fit(hit)
        .project()
        .table("male")
        .life_expectancy(65)
        for x in (0, 0.25, 1)
    ]
    assert years == sorted(years, reverse=True)


def test_years_with_little_weight_are_shock_years_for_the_scenarios(older):
    weights = {2022: 0, 2023: 0.25, 2024: 0.25}
    projection = APCI(long_term_rate=0.015, year_weights=weights).fit(older).project()
    other = APCI().fit(older, shock_years=weights).project()
    found, expected = (
        np.log(x.paths(Block(1, 0, 8)).force("male", range(2025, 2030), 60))
        - np.log(x.best_estimate().force("male", range(2025, 2030), 60))
        for x in (projection, other)
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)
    scrs = [one_year_var(x, MEMBERS, 0.02, scenarios=64).scr for x in (projection, other)]
    assert scrs[0] == pytest.approx(scrs[1], rel=0.1)


def test_it_takes_scenarios_as_a_published_table_does(converging, older, tmp_path):
    projection, tables = converging.project(), {}
    for sex in older.sexes:
        projection.table(sex).to_frame().to_csv(tmp_path / f"{sex}.csv")
        tables[sex] = PublishedTable.read(tmp_path / f"{sex}.csv")
    published = Basis(LeeCarter().fit(older).project(), tables=tables)
    own, other = (terminal_var(x, MEMBERS, 0.02, scenarios=256) for x in (projection, published))
    np.testing.assert_allclose(own.losses(), other.losses(), rtol=0, atol=1e-6)
    # The year's deaths are drawn on its own rates here, and on Lee-Carter's there.
    own, other = (one_year_var(x, MEMBERS, 0.02, scenarios=256) for x in (projection, published))
    assert own.scr == pytest.approx(other.scr, rel=0.03)


@pytest.mark.parametrize("name", ["li-lee", "state-space", "apci"])
def test_after_a_pandemic_any_model_gives_it_scenarios_and_a_catching_up(name, grouped):
    data = cut(replace(synthetic_data("SYNP"), group=grouped.group), (65, 90), (1995, 2024))
    fit = APCI(long_term_rate=0.015, scenarios_from=name).fit(data, shock_years=range(2020, 2025))
    projection, block = fit.project(excess_half_life=2), Block(1, 0, 64)
    other = create_plugin("model", name).fit(data, shock_years=range(2020, 2025)).project()

    def spread(rates):
        return np.log(rates.force("male", range(2035, 2036), 75)[0, 0]).std()

    for kind in ("coming_year", "later_year"):
        found, expected = (
            spread(getattr(outlook_of(x).news, kind).block(block).rates)
            for x in (projection, other)
        )
        assert found == pytest.approx(expected, rel=0.05)
    found, expected = (
        spread(outlook_of(x).news.catching_up(block).rates) for x in (projection, other)
    )
    assert found == pytest.approx(expected, rel=0.05)


def test_the_source_of_the_scenarios_is_never_chosen_in_silence(older, converging):
    assert any("scenarios_from" in x for x in APCI(long_term_rate=0.01).fit(older).warnings)
    assert converging.warnings == ()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"long_term_rate": 1.5}, "0.015 for 1.5%"),
        ({"long_term_rate": 0.01, "link": "logit"}, "log link"),
        ({"scenarios_from": "lee-carter"}, "needs a long_term_rate"),
        ({"long_term_rate": 0.01, "scenarios_from": "le-carter"}, "lee-carter"),
        ({"long_term_rate": 0.01, "scenarios_from": "apci(long_term_rate=0)"}, "of its own"),
        ({"smooth": {"kappa": 1e7}}, "too little volatility"),
        ({"year_weights": {2020: 0}}, "shock_years"),
        ({"year_weights": {2020: 25}}, "from 0 to 1"),
    ],
)
def test_options_that_would_mislead_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        APCI(**options)


def test_options_of_the_projection_reach_the_scenarios_or_are_refused(converging):
    scrs = [
        terminal_var(converging.project(trend_start=x), MEMBERS, 0.02, scenarios=64)
        for x in (None, 2010)
    ]
    assert scrs[0].bel == scrs[1].bel
    assert scrs[0].scr != scrs[1].scr
    for options in ({"jump_off": "observed"}, {"bootstrap": ParametricBootstrap()}):
        with pytest.raises(InputError, match="no meaning"):
            converging.project(**options)


def test_a_study_names_both_models(starter, tmp_path):
    model = """name = "apci"
long_term_rate = 0.0125
scenarios_from = { name = "li-lee" }
group = ["SYNB", "SYNC"]
year_weights = { 2020 = 0.5 }"""
    study = write_study(tmp_path, starter, ('name = "lee-carter"', model))
    result = capital("scr", study, "--out", tmp_path / "out", "--scenarios", 40)
    assert "Long-term rate of 1.25%, with the relative changes of li-lee" in result.stdout
    assert read_results(tmp_path / "out")["fit"]["male"]["effective_dimension"] < 100
    assert capital("verify", tmp_path / "out").exit_code == 0
