import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capital import (
    Extrapolation2027,
    FlatRate,
    SmithWilson,
    SpotCurve,
    one_year_var,
    read_eiopa,
    read_spot_rates,
    risk_margin,
    standard_formula,
)
from capital.study.discount_settings import DiscountSettings
from hmd_loaders import InputError
from hmd_loaders.tables import Workbook

YEARS = np.arange(1.0, 151)
LIQUID = np.array([1.0, 2, 5, 10, 20])
curves = st.builds(
    lambda short, long: SpotCurve(LIQUID, long + (short - long) * np.exp(-LIQUID / 5)),
    st.floats(-0.01, 0.05),
    st.floats(-0.005, 0.05),
)


def intensity(curve, time):
    before, after = np.log(curve.discount_factors(np.array([time - 1e-4, time + 1e-4])))
    return (before - after) / 2e-4


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A workbook in EIOPA's layout, and a table of spot rates."""
    folder, book = tmp_path_factory.mktemp("curves"), openpyxl.Workbook()
    for name, adjustment in (("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 20)):
        rows = [
            [],
            ["Main menu", "Czechia", "Euro"],
            ["", "", "EUR_31_12_2024_SWP"],
            ["Coupon_freq"],
        ]
        labels = {
            "LLP": 20,
            "Convergence": 40,
            "UFR": 3.3,
            "alpha": 0.1,
            "CRA": 10,
            "VA": adjustment,
        }
        rows += [[label, value, value] for label, value in labels.items()]
        rows += [[t, 0.04, -0.002 + t / 5000 + adjustment / 1e4] for t in range(1, 151)]
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None, *row])
    book.save(folder / "eiopa.xlsx")
    (folder / "spot.csv").write_text("Term;Basic;With VA\n10;1,5%;1,7%\n1;-0,5%;-0,3%\n")
    return folder


def discount(folder, **keys):
    return DiscountSettings.checked(keys).read(folder)


@given(curves)
def test_smith_wilson_meets_the_liquid_rates_with_the_smallest_alpha(liquid):
    curve, omega = SmithWilson.fit(liquid, 0.033), np.log(1.033)
    assert curve.spot_rates(LIQUID) == pytest.approx(liquid.rates, abs=1e-10)
    assert abs(intensity(curve, 60) - omega) < 1.0001e-4
    if curve.alpha > 0.0501:
        slower = SmithWilson.fit(liquid, 0.033, alpha=curve.alpha - 1e-4)
        assert abs(intensity(slower, 60) - omega) > 1e-4


@given(curves, st.floats(-0.01, 0.05))
def test_the_2027_forward_decays_from_the_last_liquid_one_to_the_ultimate(liquid, llfr):
    curve, omega = Extrapolation2027(liquid, 0.033, llfr), np.log(1.033)
    assert curve.spot_rates(LIQUID) == pytest.approx(liquid.rates, abs=1e-12)
    for h in (0.001, 7, 90):
        expected = omega + (llfr - omega) * np.exp(-0.11 * h)
        assert intensity(curve, 20 + h) == pytest.approx(expected, abs=1e-8)


def test_forwards_are_flat_between_maturities_and_a_shift_moves_every_spot_rate():
    curve = SpotCurve([1, 4], [-0.01, 0.02], flat_forward=True)
    later = (1.02**4 / 0.99) ** (1 / 3) - 1
    assert curve.forward_rates(np.array([0, 1, 2.5, 30])) == pytest.approx([-0.01, *[later] * 3])
    assert curve.shifted(0.01).spot_rates(YEARS) == pytest.approx(curve.spot_rates(YEARS) + 0.01)
    assert FlatRate(-0.01).to_frame(2)["discount_factor"].tolist() == pytest.approx(
        [1 / 0.99, 0.99**-2]
    )


def test_a_curve_is_never_extended_in_silence():
    with pytest.raises(InputError, match="ends at 20 years, and 21 are needed"):
        SpotCurve(LIQUID, np.zeros(5)).discount_factors(np.arange(22.0))


def test_eiopas_layout_gives_the_curve_and_its_basic_one(folder):
    curve = discount(folder, file="eiopa.xlsx", curve="euro", volatility_adjustment=True)
    assert curve.spot_rates(YEARS) == pytest.approx(YEARS / 5000)
    assert curve.basic.spot_rates(YEARS) == pytest.approx(YEARS / 5000 - 0.002)
    assert str(curve) == "EIOPA Euro of 2024-12-31, with a volatility adjustment of 20 bp"


def test_an_adjusted_curve_and_its_basic_one_are_both_extrapolated(folder):
    keys = {"file": "spot.csv", "curve": "With VA", "basic_curve": "Basic", "ufr": 0.033}
    curve = discount(folder, **keys, extrapolation="smith-wilson")
    assert curve.spot_rates(np.array([1, 10])) == pytest.approx([-0.003, 0.017])
    assert curve.basic.spot_rates(np.array([1, 10])) == pytest.approx([-0.005, 0.015])
    assert curve.basic.forward_rates(np.array([140])) == pytest.approx(0.033, abs=1e-5)
    later = {"extrapolation": "eu-2027", "llfr": 0.02, "basic_llfr": 0.01}
    curve = discount(folder, file="eiopa.xlsx", curve="Euro", volatility_adjustment=True, **later)
    assert [intensity(c, 20.001) for c in (curve, curve.basic)] == pytest.approx(
        [0.02, 0.01], abs=1e-5
    )


@pytest.mark.parametrize(
    "derived",
    [
        lambda curve: curve.shifted(0.01),
        lambda curve: SmithWilson.fit(curve, 0.033, last_liquid_point=20),
        lambda curve: Extrapolation2027(
            curve,
            0.033,
            **({"llfr": 0.02, "basic_llfr": 0.01} if curve.without else {"llfr": 0.01}),
        ).shifted(-0.01),
    ],
)
def test_a_curve_made_from_an_adjusted_one_has_the_basic_ones_risk_margin(
    folder, projection, portfolio, derived
):
    adjusted = read_eiopa(folder / "eiopa.xlsx", "Euro", volatility_adjustment=True)
    found, wanted = (
        risk_margin(standard_formula(projection, portfolio, derived(curve)), "eu-2016").amount
        for curve in (adjusted, adjusted.basic)
    )
    assert found == pytest.approx(wanted, rel=1e-12)


def test_only_a_risk_margin_needs_the_basic_last_forward_rate(folder, projection, portfolio):
    adjusted = read_eiopa(folder / "eiopa.xlsx", "Euro", volatility_adjustment=True)
    curve = Extrapolation2027(adjusted, 0.033, 0.02).shifted(0)
    var = one_year_var(projection, portfolio, curve, scenarios=20)
    with pytest.raises(InputError, match="basic_llfr"):
        risk_margin(var, "eu-2016")
    with pytest.raises(InputError, match="Leave out basic_llfr"):
        Extrapolation2027(adjusted.basic, 0.033, 0.02, basic_llfr=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": "eiopa.xlsx", "curve": "Czech Republic"}, "The nearest are: 'Czechia'"),
        ({"file": "eiopa.xlsx", "curve": "EUR"}, "The nearest are: 'Euro'"),
        ({"file": "eiopa.xlsx"}, "Name one"),
        ({"file": "spot.csv", "curve": "Basik"}, 'curve = "Basic"'),
        ({"file": "spot.csv", "volatility_adjustment": True}, "not EIOPA's workbook"),
        ({"file": "spot.csv", "curve": "Basic", "extrapolation": "smith-wilson"}, "ufr is missing"),
        ({"file": "eiopa.xlsx", "curve": "Euro", "extrapolation": "eu-2027"}, "llfr is missing"),
        ({"file": "spot.csv", "ufr": 0.03}, "ufr plays no part"),
        ({"file": "spot.csv", "rate": 0.03}, "either"),
        ({"rate": 0.02, "curve": "Euro"}, "curve plays no part"),
    ],
)
def test_a_discount_section_that_cannot_be_meant_is_refused(folder, keys, message):
    with pytest.raises(InputError, match=message):
        discount(folder, **keys)


def test_percentages_without_their_sign_and_repeated_maturities_are_refused(tmp_path):
    (tmp_path / "spot.csv").write_text("maturity,rate\n1,2.1\n5,0.02\n5,0.03\n")
    with pytest.raises(InputError, match=r"(?s)line 2: rate '2\.1'.*line 3: maturity '5'"):
        read_spot_rates(tmp_path / "spot.csv")


@pytest.mark.parametrize("day", ["20181231", "20251231"])
def test_smith_wilson_reproduces_eiopas_euro_curves(shared, day):
    path = shared / f"data/eiopa/EIOPA_RFR_{day}_Term_Structures.xlsx"
    adjusted = read_eiopa(path, "Euro", volatility_adjustment=True)
    for published in (adjusted.basic, adjusted):
        curve = SmithWilson.fit(published, published.ufr, last_liquid_point=20)
        assert np.abs(curve.spot_rates(YEARS) - published.rates).max() < 0.4e-4


def test_eiopas_own_calibration_gives_its_curve(shared):
    published = read_eiopa(shared / "data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx", "Euro")
    rows = Workbook.read(shared / "data/eiopa/EIOPA_RFR_20251231_Qb_SW.xlsx").rows("SW_Qb_no_VA")
    maturities, qb = np.array([row[2:4] for row in rows[10:] if row[3] != ""]).T
    curve = SmithWilson(maturities, qb, published.ufr, published.alpha)
    assert np.abs(curve.spot_rates(YEARS) - published.rates).max() < 0.0501e-4
    unrounded = SpotCurve(maturities, curve.spot_rates(maturities))
    assert SmithWilson.fit(unrounded, published.ufr).alpha == pytest.approx(curve.alpha, abs=1e-6)


@pytest.mark.parametrize("rate", ["2,868%", "2.868%", "0,02868"])
def test_a_rate_with_three_decimals_is_no_thousand(tmp_path, rate):
    (tmp_path / "spot.csv").write_text(f"maturity;rate\n1;{rate}\n")
    assert read_spot_rates(tmp_path / "spot.csv").rates == pytest.approx([0.02868])
