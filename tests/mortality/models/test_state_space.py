"""The state-space model as its users meet it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from capital import one_year_var, terminal_var
from hmd_loaders import AssumptionWarning, InputError, read_hmd, sum_populations, synthetic_data
from mortality import (
    AR1,
    Block,
    Fit,
    LeeCarter,
    ParametricBootstrap,
    Projection,
    StateSpace,
    backtest,
)
from mortality.models.model import fit_quietly
from mortality.validation.track_record import track_record
from tests.support import (
    ROOT,
    assert_refused,
    book,
    capital,
    cut,
    mortality,
    read_results,
    write_study,
)

MEMBERS = book(("m", 65, 1000), ("f", 70, 1000))
POPULATIONS = (
    "AUT BEL CHE DEUTE DEUTW DNK FIN FRATNP GBRTENW GBR_NP IRL ISL ITA LUX NLD NOR SWE USA"
)


@pytest.fixture(scope="module")
def older(data):
    return cut(data, ages=(60, 90), years=(1995, 2024))


@pytest.fixture(scope="module")
def own(older):
    return StateSpace().fit(older)


def log_rates(fit, years=range(2025, 2060)):
    rates = fit.project().best_estimate()
    return np.log([rates.force(sex, years, fit.data.ages[0])[..., 0] for sex in fit.data.sexes])


def thinned(data, share, seed=0):
    deaths = np.random.default_rng(seed).binomial(data.deaths.round().astype(int), share)
    return replace(data, deaths=deaths, exposures=data.exposures * share)


def test_the_predictor_is_the_smoothed_rate_without_overdispersion(own):
    frame, states = own.states.parts(), own.states
    assert "Improvement at age 65" in [axis.get_title("left") for axis in own.plot().axes]
    assert set(frame["part"]) == {"level", "improvement", "passing years", "cohort"}
    # The weights are the expected deaths with it, and it is a fraction of a percent here.
    with_it = states.weights.T.reshape(own.data.deaths.shape)
    np.testing.assert_allclose(own.expected_deaths, with_it, rtol=0.03)
    assert own.expected_deaths.sum() == pytest.approx(own.data.deaths.sum(), rel=1e-4)
    assert own.summary()["dispersion"].between(0.8, 1.2).all()
    band = frame.query("part == 'improvement' and age == 65 and sex == 'male'").set_index("at")
    assert (
        band["standard_error"][2010] < band["standard_error"][2024] < band["standard_error"][2054]
    )


def test_a_passing_year_moves_its_own_deaths_and_not_the_trend(own, older):
    hit = replace(older, deaths=older.deaths * np.where(older.years == 2017, 1.08, 1))
    lasting = replace(older, deaths=older.deaths * np.where(older.years >= 2017, 1.08, 1))
    once = StateSpace().fit(hit)
    moved = (once.expected_deaths.sum((0, 1)) / own.expected_deaths.sum((0, 1)))[
        older.years == 2017
    ]
    assert moved == pytest.approx(1.08, abs=0.005)
    assert np.abs(log_rates(once) - log_rates(own))[:, :10].mean() < 0.01
    assert (log_rates(StateSpace().fit(lasting)) - log_rates(own))[:, :10, :31].mean() > 0.06


@pytest.mark.parametrize("ages", [(0, 15), (10, 30), (50, 61), (79, 90)])
@pytest.mark.parametrize("sexes", [slice(1), slice(2)])
def test_any_ages_and_sexes_fit_with_zeros_and_gaps(data, ages, sexes):
    part = thinned(cut(data, ages, (2005, 2024)), 0.002)
    deaths = part.deaths[sexes].copy()
    deaths[:, 3, 5] = deaths[..., 9] = np.nan
    part = replace(part, deaths=deaths, exposures=part.exposures[sexes], sexes=part.sexes[sexes])
    learnt, fit = (fit_quietly(StateSpace(learns_excess=x), part, [2020]) for x in (True, False))
    assert all(fit.converged + learnt.converged)
    expected = np.nansum(fit.expected_deaths * fit.data.usable)
    assert expected == pytest.approx(np.nansum(fit.data.deaths), abs=3)
    assert all(Projection(x).one_year(Block(1, 0, 4)).converged.all() for x in (fit, learnt))


def test_a_scenario_does_not_depend_on_what_is_asked_of_it(own):
    whole = own.project().paths(Block(3, 1, 5)).force("female", range(2024, 2080), 60)
    rates = own.project().paths(Block(3, 1, 5), 2070)
    for years, age in ((range(2026, 2028), 75), (range(2025, 2026), 88), (range(2060, 2070), 62)):
        part = whole[years.start - 2024 : years.stop - 2024, age - 60 :]
        np.testing.assert_allclose(rates.force("female", years, age), part, rtol=1e-12)


@pytest.mark.parametrize("method", [one_year_var, terminal_var])
def test_compiled_and_plain_losses_agree_on_any_workers(data, portfolio, method, monkeypatch):
    projection = StateSpace().fit(cut(data, (15, 90), (2010, 2024))).project()
    compiled = method(projection, portfolio, 0.02, scenarios=512, workers=2).losses()
    monkeypatch.setenv("MORTALITY_CAPITAL_NO_COMPILE", "1")
    plain = method(projection, portfolio, 0.02, scenarios=512, workers=1).losses()
    np.testing.assert_allclose(compiled, plain, atol=1e-9 * plain.std())


@pytest.mark.parametrize("method", [one_year_var, terminal_var])
def test_stratified_scenarios_have_the_same_law_and_less_error(own, method):
    even, plain = (
        method(own.project(), MEMBERS, 0.02, scenarios=6000, sampling=x)
        for x in ("stratified", "plain")
    )
    assert abs(even.scr - plain.scr) < 3 * plain.standard_error
    assert even.standard_error < plain.standard_error
    # The steered direction is nearly all that the loss depends on.
    assert spearmanr(even._strata, even.losses()).statistic > 0.99
    assert set(own.states.system.layout.parts) <= set(even.variance_shares())


@pytest.mark.parametrize(("paces", "binding"), [([0.12, 0.12], "age"), ([0, 0.07], "sex")])
def test_the_best_estimate_is_kept_in_order_and_says_so(data, paces, binding):
    part = cut(data, (30, 90), (2000, 2024))
    # People in their forties fare worse each year, as in an epidemic of drugs.
    hump = np.exp(-(((part.ages[:, None] - 44) / 10) ** 2)) * np.maximum(part.years - 2016, 0)
    worse = replace(part, deaths=part.deaths * np.exp(np.multiply.outer(paces, hump)))
    with pytest.warns(AssumptionWarning, match="evens out ages 4"):
        fit = StateSpace().fit(worse)
    men, women = rates = log_rates(fit, range(2025, 2110))[..., 10:61]
    least = {"age": np.diff(rates).min(), "sex": (men - women).min()}
    assert min(least.values()) > 0.0099
    assert least[binding] == pytest.approx(0.01)
    quiet = fit.project(shocks=False, drift_uncertainty=False)
    losses = terminal_var(quiet, book(("f", 40, 1)), 0.02, scenarios=256).losses()
    np.testing.assert_allclose(losses, 0, atol=1e-9)


def test_a_group_lends_its_trend_to_a_small_population(older):
    small = replace(thinned(older, 0.003), name="small")
    large = replace(cut(synthetic_data("SYNB"), (60, 90), (1995, 2024)), name="large")
    faster = replace(large, deaths=large.deaths * np.exp(-0.02 * np.maximum(large.years - 2016, 0)))
    alone, usual, fast = (
        StateSpace().fit(replace(small, group=x and sum_populations([x])))
        for x in (None, large, faster)
    )
    assert (log_rates(fast) - log_rates(usual))[:, 20, :31].mean() < -0.03
    errors = [
        x.project().estimates()[0]["improvement at 75_standard_error"] for x in (usual, alone)
    ]
    assert errors[0] < errors[1]
    # The population's own deaths count once, whether or not the group holds it.
    within = StateSpace().fit(replace(small, group=sum_populations([small, large])))
    scrs = [
        one_year_var(x.project(), MEMBERS, 0.02, scenarios=64).losses() for x in (within, usual)
    ]
    np.testing.assert_allclose(*scrs, atol=1e-6 * scrs[0].std())


def test_a_group_that_cannot_serve_is_refused(older):
    other = replace(older, name="other")
    both = sum_populations([older, other])
    for population, group, words in (
        (older, sum_populations([older]), "no member but"),
        (cut(older, years=(1995, 2020)), both, "not later"),
        (both, sum_populations([older, replace(older, name="third")]), "holds a part of"),
        (replace(older, deaths=3 * older.deaths), both, "more deaths or exposure"),
    ):
        with pytest.raises(InputError, match=words):
            StateSpace().fit(replace(population, group=group))


@pytest.mark.parametrize(
    "option",
    [
        {"dynamics": AR1()},
        {"jump_off": "observed"},
        {"trend_start": 2000},
        {"bootstrap": ParametricBootstrap()},
    ],
)
def test_an_option_without_meaning_is_refused_by_name(own, option):
    with pytest.raises(InputError, match=f"{next(iter(option))} has no meaning .* state-space"):
        own.project(**option)


@pytest.mark.parametrize("learns", [True, False])
def test_a_saved_fit_gives_the_same_capital(grouped, tmp_path, learns):
    data = cut(grouped, (65, 90), (2005, 2024))
    fit = StateSpace(learns_excess=learns).fit(data, shock_years=[2008, 2024])
    fit.save(tmp_path / "fit.json")
    projections = [Projection(x) for x in (fit, Fit.load(tmp_path / "fit.json"))]
    for method in (one_year_var, terminal_var):
        first, second = (method(x, MEMBERS, 0.02, scenarios=64).losses() for x in projections)
        np.testing.assert_allclose(first, second, atol=1e-7 * first.std())


@pytest.mark.parametrize("key", ["scales", "weights", "calibration"])
def test_a_saved_fit_with_altered_states_is_refused(own, tmp_path, key):
    own.save(path := tmp_path / "fit.json")
    record = json.loads(path.read_text())
    states = record["states"]
    states["scales"]["cohort"] *= 1 + (key == "scales")
    states["weights"] = (np.array(states["weights"]) * (1 + 0.2 * (key == "weights"))).tolist()
    states["calibration"]["passing years"]["sd"][3] *= 1 + (key == "calibration")
    path.write_text(json.dumps(record))
    with pytest.raises(InputError, match="is damaged"):
        Fit.load(path)


def test_a_stored_fit_opens_with_its_own_calibration():
    stored = ROOT / "tests" / "stored"
    projection = Fit.load(stored / "fit-format-2.json").project()
    figures = json.loads((stored / "fit-format-2-figures.json").read_text())
    assert projection.table("male").life_expectancy(80) == pytest.approx(figures["e80"], rel=1e-8)
    var = one_year_var(projection, book(("m", 80, 1000)), 0.02, scenarios=64)
    assert var.total.sd == pytest.approx(figures["one_year_sd"], rel=1e-6)


def test_the_commands_show_its_parts(starter, tmp_path):
    changes = [('"lee-carter"', '"state-space"'), ("[0, 90]", "[25, 90]"), ("1970,", "2008,")]
    study = write_study(tmp_path, starter, *changes)
    result = capital("scr", study, "--out", tmp_path / "out", "--scenarios", 1000, documents=True)
    assert result.exit_code == 0, result.output
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("The model follows hidden parts", "Sources of the risk", "Track record"):
        assert words in page
    shares = read_results(tmp_path / "out")["total"]["terminal_var"]["variance_shares"]
    assert sum(shares.values()) == pytest.approx(1)
    assert capital("verify", tmp_path / "out").exit_code == 0
    flags = ("--country", "SYNA", "--ages", "70-90", "--model", "state-space")
    assert mortality("fit", starter / "data", *flags, "--out", tmp_path / "fit").exit_code == 0
    assert "improvement" in set(pd.read_csv(tmp_path / "fit" / "parts.csv", comment="#")["part"])


@pytest.mark.filterwarnings("ignore::hmd_loaders.AssumptionWarning")
@pytest.mark.parametrize("code", POPULATIONS.split())
def test_real_projections_stay_in_order_for_a_century(shared, code):
    data = read_hmd(shared / "data" / "hmd", code, ages=(0, 90), years=(1980, 2019))
    fit = StateSpace().fit(data)
    men, women = rates = log_rates(fit, range(2020, 2121))
    assert np.diff(rates[..., 40:]).min() > 0
    gap = (men - women)[:, 40:91]
    assert gap.min() > 0
    assert np.abs(gap[-1] - gap[-11]).max() < 0.02
    for sex in data.sexes:
        ours, usual = (
            x.project().table(sex).life_expectancy(65) for x in (fit, LeeCarter().fit(data))
        )
        assert abs(ours - usual) < 2.5


@pytest.mark.parametrize("command", ["demographic", "cost-of-capital"])
def test_the_other_commands_take_it_with_their_defaults(starter, tmp_path, command):
    own = '[cohort]\nproduct = "term"\nsex = "male"\nage = 65\nterm = 5\ncount = 1000\nmean = 1\n'
    own += "cv = 0\ntechnical_rate = 0.01\nfirst_order_loading = 0.1\n"
    own += '[cost_of_capital]\nage = 65\nsex = "male"\n[discount]\nrate = 0.02\n'
    own += (
        f'[data]\nsource = "{(starter / "data").as_posix()}"\ncountry = "SYNA"\nages = [60, 90]\n'
    )
    own += 'years = [2005, 2024]\n[model]\nname = "state-space"\n[output]\ntrack_record = false\n'
    (study := tmp_path / "study.toml").write_text(own)
    run = (command, study, "--out", tmp_path / "out", "--scenarios", 1000)
    assert capital(*run).exit_code == 0
    assert read_results(tmp_path / "out")["model"]["name"] == "state-space"
    if command == "demographic":
        study.write_text(own + '[demographic]\ntrend = ["bootstrap-central"]\n')
        assert_refused(capital(*run), "no meaning for the model state-space")


def test_a_track_record_sees_no_later_year_and_is_close_to_whole_refits(older):
    record = track_record(StateSpace().fit(older).project(), 1, 1).backtest.forecasts
    origins = sorted(set(record["origin"]))
    whole = backtest(
        StateSpace(), older, origins=origins, horizon=20, scenarios=256, scored_ages=(60, 89)
    )
    np.testing.assert_allclose(record["forecast"], whole.forecasts["forecast"], rtol=0.02)
    changed = replace(older, deaths=older.deaths * np.where(older.years > origins[-1], 1.3, 1))
    again = track_record(StateSpace().fit(changed).project(), 1, 1).backtest.forecasts
    np.testing.assert_array_equal(again["forecast"], record["forecast"])
