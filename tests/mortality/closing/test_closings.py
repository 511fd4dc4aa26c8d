from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from hmd_loaders import AssumptionWarning, InputError
from mortality import Block, CoaleKisker, Gompertz, Kannisto, KannistoParameters, LeeCarter, Tail
from mortality.projection.figures import life_force
from mortality.tables.rates import survival_sums
from mortality.tables.timeline import ValuationDate

AGES, OLDER = np.arange(80, 91), np.arange(91, 121)


def tail(force, sex="male"):
    return Tail(sex, AGES, np.array([2030]), force[None, :, None])


@pytest.mark.parametrize(
    ("closing", "law"),
    [(Kannisto(), special.expit), (KannistoParameters(), special.expit), (Gompertz(), np.exp)],
)
def test_a_closing_continues_its_own_law(closing, law):
    given = tail(law(-12 + 0.115 * AGES))
    np.testing.assert_allclose(closing.extend(given, given)[0, :, 0], law(-12 + 0.115 * OLDER))


@pytest.mark.parametrize(("sex", "limit"), [("male", 1.0), ("female", 0.8)])
def test_coale_kisker_slows_steadily_to_its_limit(sex, limit):
    given = tail(np.exp(-12 + 0.115 * AGES), sex)
    force = CoaleKisker().extend(given, given)[0, :, 0]
    np.testing.assert_allclose(force[OLDER >= 110], limit)
    slopes = np.diff(np.log([*given.force[0, -2:, 0], *force[:20]]))
    np.testing.assert_allclose(np.diff(slopes, 2), 0, atol=1e-12)


def test_on_the_parameters_the_oldest_ages_do_not_worsen(fit):
    on_rates, on_parameters = (
        fit.project(closing=closing).table("male").force
        for closing in (Kannisto(), KannistoParameters())
    )
    assert (np.diff(on_rates[110]) > 0).all()
    assert (np.diff(on_parameters[80:], axis=1) < 0).all()
    # Each closed age is a Lee-Carter age: its log rate is linear in the index.
    np.testing.assert_allclose(np.diff(np.log(on_parameters[110]), 2), 0, atol=1e-12)


@pytest.mark.parametrize("closing", [Kannisto(), KannistoParameters(), CoaleKisker(), Gompertz()])
def test_a_rate_outside_the_domain_is_named(closing):
    bad = 0 if isinstance(closing, Gompertz) else 1.2
    given = tail(np.where(AGES == 87, bad, 0.1))
    with pytest.raises(InputError, match=f"male force of mortality at age 87 in 2030 is {bad}"):
        closing.extend(given, given)


def test_paths_that_leave_the_domain_are_counted_and_named(data, projection):
    scale = projection.table("male").force[90, 0] / 0.99
    high = LeeCarter().fit(replace(data, exposures=data.exposures * scale)).project()
    assert high.table("male").force[90].max() < 1
    with pytest.warns(
        AssumptionWarning, match=r"In \d+ of 500 scenarios.*at age 90 in 20\d\d is 1"
    ):
        frame = high.simulate(500).life_expectancy("male", 60)
    assert np.isfinite(frame).all(axis=None)
    rates, weights = high.paths(Block(1, 0, 256)), np.ones((61, 2, 1))
    sums = survival_sums(rates, "male", range(60, 62), ValuationDate(2025), weights)
    plain = [np.exp(-life_force(rates, "male", x, 2025, "cohort").cumsum(0))[:-1] for x in (60, 61)]
    np.testing.assert_allclose(sums[0], 2 + np.vstack(plain).sum(axis=0))
