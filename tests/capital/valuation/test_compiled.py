"""A real book's scenarios by the compiled loops, against NumPy's."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from capital import Basis, Experience, Portfolio, PublishedTable
from capital.scr.loss_task import loss_task
from capital.valuation.valuation import Valuation
from mortality import Block
from mortality.tables.rates import Rates


def couples(funds, rated):
    rng = np.random.default_rng(0)
    ages, men = rng.integers(55, 112, 300), rng.random(300) < 0.5
    columns = {"fund": rng.integers(funds, size=300).astype(str), "age": ages, "amount": 1000}
    columns |= {"sex": np.where(men, "m", "f"), "partner_sex": rng.choice(["m", "f"], 300)}
    columns |= {"partner_age": ages + rng.integers(-8, 9, 300), "partner_amount": 600}
    if rated:
        columns["mortality_factor"] = rng.choice([1, 1.5], 300)
    return Portfolio.from_frame(pd.DataFrame(columns))


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """They close at 108, with a q of 1."""
    path, ages = tmp_path_factory.mktemp("table") / "q.csv", np.arange(40, 109)
    q = np.append(np.minimum(4e-5 * np.exp(0.093 * ages[:-1]), 0.8), 1)
    pd.DataFrame({"age": ages, "q": q}).to_csv(path, index=False)
    return dict.fromkeys(("male", "female"), PublishedTable.read(path))


@pytest.mark.parametrize(
    ("factor", "on", "published", "funds", "rated"),
    [
        (0.9, "q", False, 2, False),
        (2.5, "q", True, 2, False),
        (0.7, "q", True, 30, False),
        (0.8, "mu", True, 2, True),
    ],
)
@pytest.mark.parametrize("horizon", ["terminal", "one year"])
def test_tables_factors_and_couples_give_the_plain_losses(
    projection, tables, monkeypatch, horizon, factor, on, published, funds, rated
):
    experience = Experience.given(factor, on=on)
    basis = Basis(projection, tables=tables if published else None, experience=experience)
    valuation = Valuation.of(basis, couples(funds, rated), 0.02)
    task, block = loss_task(valuation, [], horizon, False), Block(1, 0, 130)
    with monkeypatch.context() as patch:
        patch.setattr(Rates, "_plainly", lambda _, lives, steps: not steps or pytest.fail("plain"))
        compiled = task(block).values
    monkeypatch.setenv("MORTALITY_CAPITAL_NO_COMPILE", "1")
    np.testing.assert_allclose(
        compiled, task(block).values, rtol=0, atol=1e-10 * valuation.bel.sum()
    )


def test_a_date_within_the_year_gives_the_plain_losses(projection, monkeypatch):
    later = replace(projection, valuation_date=date(2025, 9, 30))
    basis = Basis(later, experience=Experience.given(0.9))
    valuation = Valuation.of(basis, couples(2, False), 0.02)
    task, block = loss_task(valuation, [], "one year", False), Block(1, 0, 130)
    compiled = task(block).values
    monkeypatch.setenv("MORTALITY_CAPITAL_NO_COMPILE", "1")
    np.testing.assert_allclose(
        compiled, task(block).values, rtol=0, atol=1e-10 * valuation.bel.sum()
    )
