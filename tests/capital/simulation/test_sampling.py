import numpy as np
import pandas as pd
import pytest
from scipy import stats

from capital import one_year_var, terminal_var
from capital.simulation.sample import Sample
from hmd_loaders import AssumptionWarning, InputError
from mortality import Block, LeeCarter, ParametricBootstrap, blocks
from mortality.runtime.sampling import find_strata
from tests.support import assert_refused, book, capital, cut, read_results, write_study

MEMBERS = book(("m", 80, 1000), ("f", 82, 1000))


@pytest.fixture(scope="module")
def small(data):
    return LeeCarter().fit(cut(data, ages=(78, 90), years=(2000, 2024))).project()


def toy(block):
    """A loss with a slope in two streams, a curve and some noise that takes no normals."""
    a, b = block.normals("a", (2,)), block.normals("b", (3, 100))
    return 3 * a[0] + b[2, 99] + 0.1 * a[1] ** 2 + 0.2 * block.rng("other").normal(size=block.size)


def test_the_direction_is_the_gradient_and_each_stratum_gets_one_scenario():
    strata = find_strata(toy, np.asarray, 1000, 1, 1)
    np.testing.assert_allclose(strata.direction["a"] * 10**0.5, [3, 0], atol=1e-12)
    assert strata.direction["b"][2, 99] * 10**0.5 == pytest.approx(1)
    given = [strata.block(block) for block in blocks(1000, 1)]
    a, b = (
        np.concatenate([x.normals(*key) for x in given], -1)
        for key in (("a", (2,)), ("b", (3, 100)))
    )
    intervals = np.floor(1000 * stats.norm.cdf((3 * a[0] + b[2, 99]) / 10**0.5))
    np.testing.assert_array_equal(intervals, strata.numbers(slice(1000)))
    assert sorted(intervals) == list(range(1000))
    # Across the direction the normals are still standard and independent.
    across = (a[0] - 3 * b[2, 99]) / 10**0.5
    assert stats.kstest(across, "norm").pvalue > 0.001
    assert abs(np.corrcoef(across, intervals)[0, 1]) < 0.11


def test_stratified_errors_match_the_spread_over_a_hundred_seeds(small):
    runs = [
        one_year_var(small, MEMBERS, 0.02, scenarios=1024, seed=seed, confidence=0.95, workers=1)
        for seed in range(100)
    ]
    spread = np.std([run.scr for run in runs], ddof=1)
    stated = np.sqrt(np.mean([run.standard_error**2 for run in runs]))
    # The spread over 100 seeds is itself uncertain by 7%.
    assert stated == pytest.approx(spread, rel=0.25)
    plain = one_year_var(small, MEMBERS, 0.02, scenarios=60_000, confidence=0.95, sampling="plain")
    assert (runs[0].sampling, plain.sampling) == ("stratified", "plain")
    assert np.mean([run.scr for run in runs]) == pytest.approx(
        plain.scr, abs=3.5 * plain.standard_error
    )
    assert spread < plain.standard_error * np.sqrt(60_000 / 1024) / 3


def test_strata_that_explain_nothing_give_the_plain_error():
    losses = np.random.default_rng(0).standard_normal(50_000)
    plain, unrelated = (
        Sample(losses, strata).measures(0.9) for strata in (None, np.arange(50_000))
    )
    assert unrelated.scr == plain.scr
    assert unrelated.standard_error == pytest.approx(plain.standard_error, rel=0.02)


@pytest.mark.parametrize("method", [one_year_var, terminal_var])
def test_stratified_figures_do_not_depend_on_the_workers(small, method):
    one, two = (method(small, MEMBERS, 0.02, scenarios=1100, workers=n).losses() for n in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_a_run_grows_until_it_has_its_precision(small, monkeypatch):
    result = terminal_var(small, MEMBERS, 0.02, precision=0.01, sampling="plain")
    assert result.scenarios > 5000
    assert result.standard_error <= 0.01 * result.scr
    monkeypatch.setattr("capital.scr.simulation.MOST_FOR_PRECISION", 6000)
    with pytest.warns(AssumptionWarning, match="did not reach a precision of 0.01 in 6,000"):
        terminal_var(small, MEMBERS, 0.02, precision=0.01, sampling="plain")
    with pytest.raises(InputError, match="precision is 1"):
        terminal_var(small, MEMBERS, 0.02, precision=1)


def test_a_study_can_ask_for_a_precision(starter, tmp_path):
    study = write_study(tmp_path, starter, extra="\n[scr]\nprecision = 0.004")
    assert capital("scr", study, "--out", tmp_path / "out").exit_code == 0
    total, losses = (
        read_results(tmp_path / "out")["total"],
        pd.read_csv(tmp_path / "out/losses.csv"),
    )
    for key in ("one_year_var", "terminal_var"):
        assert total[key]["standard_error"] <= 0.004 * total[key]["scr"]
        assert losses[f"total.{key}"].count() == total[key]["scenarios"]
    both = write_study(tmp_path, starter, ("= 10000", "= 50"), extra="\n[scr]\nprecision = 0.004")
    assert_refused(capital("scr", both, "--out", tmp_path / "out"), "not both")


def test_a_bootstrap_feeds_the_terminal_var(small):
    calm = {"shocks": False, "drift_uncertainty": False}
    drawn = small.fit.project(bootstrap=ParametricBootstrap(draws=200), **calm)
    result = terminal_var(drawn, book(("m", 80, 1)), 0.02, scenarios=256)
    force = drawn.paths(Block(1, 0, 256)).force("male", range(2025, 2065), 80)
    values = 1 + np.exp(-np.cumsum(np.diagonal(force), axis=1)) @ 1.02 ** -np.arange(1, 41)
    assert values.std() > 0
    np.testing.assert_allclose(result.losses(), values - result.bel, atol=1e-10)


@pytest.mark.parametrize("stratified", [True, False])
def test_the_bias_is_the_quantiles_mean_error(stratified):
    rng, count, found = np.random.default_rng(0), 1000, []
    for _ in range(3000):
        strata = np.arange(count) if stratified else None
        levels = (strata + rng.random(count)) / count if stratified else rng.random(count)
        sample = Sample(stats.norm.ppf(levels), strata)
        found.append((sample.quantile(0.995).value - stats.norm.ppf(0.995), sample.bias(0.995)))
    error, bias = np.mean(found, axis=0)
    assert bias == pytest.approx(error, rel=0.2)


def test_the_shorter_runs_of_the_convergence_chart_agree_within_their_errors(projection, portfolio):
    var = one_year_var(projection, portfolio, 0.02, scenarios=8000)
    *shorter, whole = var._convergence.values()
    assert list(var._convergence) == [1000, 2000, 4000, 8000]
    for run in shorter:
        assert abs(run.scr - run.bias - (whole.scr - whole.bias)) < 3 * run.standard_error
        assert run.standard_error < 0.02 * run.scr
