import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.stats import mstats

from capital import Basis, Experience, one_year_var, terminal_var
from capital.scr.loss_task import loss_task
from capital.simulation import loss_store
from capital.simulation.sample import Sample
from capital.valuation.valuation import Valuation
from hmd_loaders import AssumptionWarning, InputError
from mortality import Block, ConvergenceError, Projection
from tests.support import book

both = pytest.mark.parametrize("method", [one_year_var, terminal_var])


def test_the_quantile_and_its_error_match_scipy():
    losses = np.random.default_rng(0).gamma(3, size=3000)
    found = Sample(losses).measures(0.99)
    assert found.scr == pytest.approx(mstats.hdquantiles(losses, [0.99])[0], rel=1e-10)
    assert found.standard_error == pytest.approx(mstats.hdquantiles_sd(losses, [0.99])[0], rel=1e-8)
    assert found.expected_shortfall == pytest.approx(np.sort(losses)[-30:].mean())


def test_the_standard_errors_match_the_spread_over_samples():
    samples = np.random.default_rng(0).standard_normal((400, 10_000))
    found = [Sample(sample).measures(0.995) for sample in samples]
    quantile = stats.norm.ppf(0.995)
    for figure, error, truth in (
        ("scr", "standard_error", quantile),
        (
            "expected_shortfall",
            "expected_shortfall_standard_error",
            stats.norm.pdf(quantile) / 0.005,
        ),
    ):
        values, errors = (
            np.array([getattr(each, key) for each in found]) for key in (figure, error)
        )
        assert values.mean() == pytest.approx(truth, rel=0.005)
        assert np.sqrt((errors**2).mean()) == pytest.approx(values.std(), rel=0.12)


@both
@pytest.mark.parametrize("valuation_year", [None, 2028])
def test_with_no_shock_and_expected_deaths_the_loss_is_zero(fit, portfolio, method, valuation_year):
    calm = fit.project(
        shocks=False, drift_uncertainty=False, death_noise=False, valuation_year=valuation_year
    )
    result = method(calm, portfolio, 0.02, scenarios=10)
    assert np.abs(result.losses()).max() < 1e-9 * result.bel


@both
def test_the_figures_depend_on_the_seed_and_not_on_the_workers(data, fit, portfolio, method):
    def losses(**options):
        return method(
            fit.model.fit(data).project(), portfolio, 0.02, scenarios=600, **options
        ).losses()

    one = losses(seed=5, workers=1)
    np.testing.assert_array_equal(one, losses(seed=5, workers=2))
    assert len(np.unique(np.concatenate([one, losses(seed=6)]))) == 1200


def test_a_one_year_loss_equals_the_plain_calculation(projection):
    result = one_year_var(projection, book(("f", 70, 1000)), 0.03, scenarios=10, seed=2)
    force = projection.one_year(Block(2, 0, 10)).rates.force("female", range(2025, 2076), 70)
    hazard = np.cumsum(np.diagonal(force), axis=1)[:, :-1]
    values = 1000 * (1 + np.exp(-hazard) @ 1.03 ** -np.arange(1, 51))
    np.testing.assert_allclose(result.losses(), values - result.bel, atol=1e-8)


def test_the_terminal_var_is_the_quantile_of_the_annuity_factor(projection):
    result = terminal_var(projection, book(("m", 65, 1)), 0.02, scenarios=500, seed=3)
    factors = projection.simulate(500, seed=3).annuity_factor("male", 65, 0.02, quantiles=[0.9])
    assert np.quantile(result.losses(), 0.9) + result.bel == pytest.approx(factors.loc[65, 0.9])


def test_a_total_comes_from_the_summed_losses(projection, portfolio):
    seen = []
    result = terminal_var(projection, portfolio, 0.02, scenarios=2000, progress=seen.append)
    assert sum(seen) == 2000
    summed = result.losses(fund="young") + result.losses(fund="mature")
    assert result.scr == pytest.approx(Sample(summed).measures(0.995).scr)
    assert result.scr < result.to_frame("sex")["scr"].sum()
    assert result.scr < result.expected_shortfall


def fail_first(monkeypatch, count):
    def one_year(self, block, real=Projection.one_year):
        year = real(self, block)
        failing = (np.arange(block.size) < count) & (block.number == 0)
        return replace(year, converged=~failing, retried=failing)

    monkeypatch.setattr(Projection, "one_year", one_year)


def test_a_failed_refit_is_counted_and_left_out(projection, monkeypatch):
    fail_first(monkeypatch, 1)
    with pytest.warns(AssumptionWarning, match="1 of 1,000 refits did not converge"):
        result = one_year_var(projection, book(("m", 90, 1)), 0.02, scenarios=1000)
    assert (result.failed, result.retried) == (1, 1)
    assert np.isnan(result.losses()[0])
    assert result.scr == Sample(result.losses()[1:]).measures(0.995).scr


def test_more_than_one_failure_in_a_thousand_stops_the_run(projection, portfolio, monkeypatch):
    fail_first(monkeypatch, 2)
    with pytest.raises(ConvergenceError, match=r"at most 0\.1% may fail"):
        one_year_var(projection, portfolio, 0.02, scenarios=1000)


@both
@pytest.mark.parametrize(
    "options", [{"scenarios": 0}, {"seed": -1}, {"workers": 0}, {"confidence": 99.5}]
)
def test_bad_arguments_are_refused(projection, portfolio, method, options):
    with pytest.raises(InputError, match=next(iter(options))):
        method(projection, portfolio, 0.02, **options)


def test_the_allocation_adds_up_to_the_total(projection, portfolio):
    result = terminal_var(projection, portfolio, 0.02, scenarios=500)
    for by in ("fund", "age_band", ["fund", "sex", "age_band"]):
        assert result.to_frame(by)["allocated"].sum() == pytest.approx(result.scr)
    whole = result.to_frame([]).loc["total"]
    assert whole["allocated_standard_error"] == pytest.approx(result.standard_error)


def test_the_allocation_and_wangs_mean_have_their_normal_values_and_honest_errors():
    first, second = np.random.default_rng(0).standard_normal((2, 300, 5000)) * [[[3]], [[4]]]
    samples = [Sample(total) for total in first + second]
    shares = [
        each.allocation(part[each.allocating_scenarios(0.99)], 0.99)
        for each, part in zip(samples, first, strict=True)
    ]
    for found, truth in (
        (shares, 9 / 5 * stats.norm.ppf(0.99)),
        ([each.wang_mean(0.5) for each in samples], 0.5 * 5),
    ):
        values, errors = np.transpose(found)
        assert values.mean() == pytest.approx(truth, abs=3 * values.std() / 300**0.5)
        assert np.sqrt((errors**2).mean()) == pytest.approx(values.std(), rel=0.12)


@both
def test_a_sensitivity_equals_a_run_on_that_curve_or_level(projection, portfolio, method):
    result = method(projection, portfolio, 0.02, scenarios=50, other_curves={"low": 0.01})
    apart = method(projection, portfolio, 0.01, scenarios=50, confidence=0.9)
    assert result.measures(view="low", fund="young", confidence=0.9).scr == pytest.approx(
        apart.measures(fund="young").scr
    )


def test_losses_that_outgrow_memory_are_kept_whole(monkeypatch):
    monkeypatch.setattr(loss_store, "MEMORY_BYTES", 3 * 8 * 70)
    losses, store = np.random.default_rng(0).random((3, 500)), loss_store.LossStore(3, 500)
    for block in np.split(losses, [256], axis=1):
        store.append(block)
    np.testing.assert_array_equal(store.summed([0, 2]), losses[0] + losses[2])
    np.testing.assert_array_equal(store.summed([1], slice(65, 495)), losses[1, 65:495])


@pytest.mark.parametrize("one_year", [True, False])
def test_a_task_can_be_sent_to_another_process(projection, one_year):
    basis = Basis(projection, experience=Experience.given(0.9))
    task = loss_task(
        Valuation.of(basis, book(("m", 60, 1)), 0.02),
        [],
        "one year" if one_year else "terminal",
        own_deaths=True,
    )
    block = Block(1, 0, 5)
    np.testing.assert_array_equal(task(block)[0], pickle.loads(pickle.dumps(task))(block)[0])
