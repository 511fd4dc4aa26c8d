from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from capital import Basis, Experience, PublishedTable, one_year_var, standard_formula, terminal_var
from capital.inputs.basis.basis import scenarios_of
from hmd_loaders import InputError
from mortality import Block
from tests.capital.plain import cohort_tables, plain_value, portfolio_of

AGES = np.arange(50, 111)
Q = np.append(0.002 * 1.095 ** (AGES[:-1] - 50), 1)


def saved(folder, name, **columns):
    frame, path = pd.DataFrame(columns), folder / name
    (frame.to_excel if name.endswith("xlsx") else frame.to_csv)(path, index=False)
    return path


def xtbml(folder, name, content, tables):
    """``tables`` has each one's axes, and its values nested by them."""

    def axis(values):
        if not isinstance(next(iter(values.values())), dict):
            return "<Axis>" + "".join(f'<Y t="{t}">{y}</Y>' for t, y in values.items()) + "</Axis>"
        return "".join(f'<Axis t="{t}">{axis(inner)}</Axis>' for t, inner in values.items())

    head = f'<ContentType tc="{content}"/><TableName>{name}</TableName>'
    body = "".join(
        "<Table><MetaData>"
        + "".join(f'<AxisDef id="{each}"/>' for each in axes)
        + f"</MetaData><Values>{axis(values)}</Values></Table>"
        for axes, values in tables
    )
    path = folder / f"{name}.xml"
    text = f"<XTbML><ContentClassification>{head}</ContentClassification>{body}</XTbML>"
    path.write_text(text, encoding="utf-8-sig")
    return path


def test_each_form_of_a_table_gives_the_same_rates(tmp_path):
    lx = 1e5 * np.concatenate([[1], np.cumprod(1 - Q)])
    both = {"Sex": ["F"] * 61 + ["M"] * 61, "Age": [*AGES, *AGES], "q": [*Q**2, *Q]}
    by_age = (["Age"], dict(zip(AGES, Q, strict=True)))
    select = (["Age", "Duration"], {50: {1: 0.001}})
    tables = [
        PublishedTable.read(saved(tmp_path, "q.csv", x=AGES, qx=Q)),
        PublishedTable.read(saved(tmp_path, "hmd.csv", Age=[*AGES[:-1], "110+"], qx=Q, lx=1, Lx=2)),
        PublishedTable.read(saved(tmp_path, "lx.xlsx", age=range(50, 114), lx=[*lx, None, None])),
        PublishedTable.read(saved(tmp_path, "long.csv", **both), sex="male"),
        PublishedTable.read(saved(tmp_path, "two.csv", age=AGES, Women=Q**2, Men=Q), sex="male"),
        PublishedTable.read(saved(tmp_path, "wide.csv", age=AGES, **{"2024": Q**2, "2025": Q})),
        PublishedTable.read(xtbml(tmp_path, "plain", 78, [by_age])),
        PublishedTable.read(xtbml(tmp_path, "select", 4, [select, by_age]), ultimate=True),
    ]
    for table in tables:
        assert table.to_frame(2025, 2030)[2030].to_numpy() == pytest.approx([*Q, *[1] * 10]), table
    with pytest.raises(InputError, match="select table"):
        PublishedTable.read(tmp_path / "select.xml")


def test_an_improvement_scale_compounds_from_the_base_year(tmp_path):
    table = PublishedTable.read(saved(tmp_path, "q.csv", age=AGES, q=Q))
    flat = table.improved(saved(tmp_path, "scale.csv", age=[50, 51], rate=["1%", "2%"]), 2020)
    assert flat.to_frame(2018, 2030).loc[[50, 70, 110], [2018, 2030]].to_numpy() == pytest.approx(
        np.array([Q[0] * 0.99 ** np.array([-2, 10]), Q[20] * 0.98 ** np.array([-2, 10]), [1, 1]])
    )
    scale = xtbml(tmp_path, "scale", 22, [(["Age", "Year"], {50: {2021: 0.03, 2022: -0.01}})])
    found = table.improved(scale, 2020).to_frame(2020, 2023).loc[60] / Q[10]
    assert found.tolist() == pytest.approx([1, 0.97, 0.97 * 1.01, 0.97 * 1.01**2])
    with pytest.raises(InputError, match="not a mortality table"):
        PublishedTable.read(scale)
    with pytest.raises(InputError, match="Give base_year"):
        table.improved(scale)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": AGES, "q": 1000 * Q}, "not per mille"),
        ({"age": AGES, "men": 9e4 * np.cumprod(1 - Q)}, 'kind = "lx"'),
        ({"age": AGES, "lx": Q}, "lx must fall"),
        ({"age": AGES[:41], "q": Q[:41]}, "stops at age 90, with lives left"),
        ({"age": AGES[::5], "q": Q[::5]}, "no value at age 51-54, 56-59"),
        ({"age": [*AGES, 60], "q": [*Q, 0.1]}, "more than one value at age 60"),
        ({"age": AGES, "a": Q, "b": Q}, r"column = 2  # a\n +column = 3  # b"),
        ({"age": AGES, "q": ["x", *Q[1:]]}, "line 2: q 'x'"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        PublishedTable.read(saved(tmp_path, "table.csv", **columns))


def test_what_a_table_leaves_open_is_reported(tmp_path):
    short = PublishedTable.read(saved(tmp_path, "q.csv", age=AGES[:55], year=2030, q=Q[:55]))
    assert "closed with q = 1 at age 105" in short.warnings[0]
    assert "ends in 2030" in short.warnings[1]
    with pytest.raises(InputError, match="starts in 2030, and 2025 is needed"):
        short.to_frame(2025, 2030)
    path = xtbml(tmp_path, "Annuitants, Male", 78, [(["Age"], dict(zip(AGES, Q, strict=True)))])
    assert "serves female lives" in PublishedTable.read(path, sex="female").warnings[0]


def test_a_table_gives_the_bel_and_a_model_its_relative_changes(tmp_path, projection):
    tables = {"male": PublishedTable.read(saved(tmp_path, "q.csv", age=AGES, q=Q))}
    alone, with_model = Basis(tables=tables, valuation_year=2025), Basis(projection, tables=tables)
    book = portfolio_of({"age": 65})
    bel, shocked = (
        plain_value(
            {"age": 65}, lambda sex, age, q=q: np.append(q[15:-1], [1] * 11), lambda t: 1.02**-t
        )
        for q in (Q, 0.8 * Q)
    )
    for basis in (alone, with_model):
        result = standard_formula(basis, book, 0.02)
        assert (result.bel, result.longevity) == pytest.approx((bel, shocked - bel))
    with pytest.raises(InputError, match="also needs a model"):
        terminal_var(alone, book, 0.02)

    block, cells = Block(1, 0, 4), ("male", range(2026, 2040), 60)
    for draw in (lambda each: each.paths(block), lambda each: each.one_year(block).rates):
        ours, models = (
            draw(each).force(*cells)[:, :50] / each.best_estimate().force(*cells)[:, :50]
            for each in (with_model, projection)
        )
        assert ours == pytest.approx(models)


def test_the_models_own_table_gives_the_models_losses(tmp_path, projection):
    projection.table("male").to_frame().to_csv(tmp_path / "q.csv")
    basis = Basis(projection, tables={"male": PublishedTable.read(tmp_path / "q.csv")})
    ours, models = (
        one_year_var(each, portfolio_of({"age": 60}), 0.02, scenarios=20).losses()
        for each in (basis, projection)
    )
    assert ours == pytest.approx(models, abs=1e-9)


@pytest.mark.parametrize(
    ("on", "times"), [("q", lambda f, q: f * q), ("mu", lambda f, q: 1 - (1 - q) ** f)]
)
def test_a_factor_holds_from_the_attained_age_up_to_the_next(projection, on, times):
    factors = pd.DataFrame({"sex": "m", "age": [70, 55], "factor": ["95%", "80%"]})
    basis = Basis(projection, experience=Experience.read(factors, on=on))
    by_year = np.where(np.arange(60, 120) < 70, 0.8, 0.95)
    expected = plain_value(
        {"age": 60}, cohort_tables(projection), lambda t: 1.02**-t, lambda q: times(by_year, q)
    )
    assert standard_formula(basis, portfolio_of({"age": 60}), 0.02).bel == pytest.approx(expected)
    with pytest.raises(InputError, match="aged 54 is younger than the first age of the experience"):
        standard_formula(basis, portfolio_of({"age": 54}), 0.02)
    with pytest.raises(InputError, match="row 1: the member is female"):
        standard_formula(basis, portfolio_of({"age": 60, "sex": "f"}), 0.02)


@pytest.fixture(scope="module")
def history(fit):
    """Men who die at 70% of the standard below age 75, and at 90% from then on."""
    rates = fit.rates("male").loc[60:90, 2020:2024].stack().rename("force").reset_index()
    expected = 400 * rates["force"] * np.where(rates["age"] < 75, 0.7, 0.9)
    return rates.assign(sex="m", exposure=400, deaths=np.random.default_rng(1).poisson(expected))


def test_estimated_factors_are_those_of_a_poisson_regression(projection, history):
    found = Experience.estimate(history, projection, age_bands=[75]).to_frame().loc["male"]
    bands = pd.get_dummies(history["age"] >= 75, dtype=float)
    offset = np.log(history["force"] * history["exposure"])
    glm = sm.GLM(history["deaths"], bands, sm.families.Poisson(), offset=offset).fit()
    assert found["factor"].to_numpy() == pytest.approx(np.exp(glm.params))
    assert (found["standard_error"] / found["factor"]).to_numpy() == pytest.approx(
        glm.bse, rel=1e-4
    )
    assert (abs(found["factor"] - [0.7, 0.9]) < 3 * found["standard_error"]).all()


def test_past_rates_are_closed_like_future_ones(projection):
    expected = projection.best_estimate().force("male", range(2024, 2025), 0).ravel()
    assert Basis(projection).standard_force("male", 2024) == pytest.approx(expected)


def test_the_estimates_error_adds_the_spread_that_the_delta_method_gives(fit, history):
    calm, book = fit.project(shocks=False, drift_uncertainty=False), portfolio_of({"age": 65})
    experience = Experience.estimate(history, calm)
    ((factor, error),) = experience.to_frame()[["factor", "standard_error"]].to_numpy()
    low, high = (
        standard_formula(Basis(calm, experience=Experience.given(f, on="mu")), book, 0.02).bel
        for f in (factor - error, factor + error)
    )
    basis = Basis(calm, experience=experience)
    assert terminal_var(basis, book, 0.02, scenarios=2000).total.sd == pytest.approx(
        (low - high) / 2, rel=0.05
    )
    certain = Basis(calm, experience=replace(experience, uncertain=False))
    assert terminal_var(certain, book, 0.02, scenarios=10).total.sd < 1e-12

    # One more year beside five reveals about a sixth of the estimate's variance.
    true, revised = (each[0] for each in scenarios_of(basis, "one year").draw(Block(1, 0, 20_000)))
    latest = history.query("year == 2024")["force"].sum()
    share = latest / (latest + history["force"].sum())
    assert (true.std(), revised.std()) == pytest.approx((error, error * share**0.5), rel=0.02)
    assert revised.mean() == pytest.approx(factor, abs=3 * revised.std() / 20_000**0.5)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"year": 1950}, {}, "row 1: the standard has no rate"),
        ({"year": 2025}, {}, "year '2025'"),
        ({"exposure": 4e6}, {}, "times the standard"),
        ({}, {"age_bands": [50]}, "no deaths of male lives aged 0-49"),
    ],
)
def test_experience_that_cannot_be_meant_is_refused(projection, history, change, options, message):
    with pytest.raises(InputError, match=message):
        Experience.estimate(history.assign(**change), projection, **options)


def test_the_society_of_actuaries_files_give_their_printed_rates(shared):
    folder = shared / "data/tables"
    iam = PublishedTable.read(folder / "t2585.xml").improved(folder / "t2583.xml", 2012)
    assert iam.to_frame(2012, 2022).loc[0, [2012, 2022]].tolist() == pytest.approx(
        [0.001605, 0.001605 * 0.99**10]
    )
    mp = PublishedTable.read(folder / "t2585.xml").improved(folder / "t3610.xml", 1950)
    assert mp.q(range(1952, 1953), 20)[0, 0] / mp.q(range(1950, 1951), 20)[0, 0] == pytest.approx(
        1.0149 * 1.0064
    )
    assert PublishedTable.read(folder / "t3252.xml", ultimate=True).q(range(1), 120)[0, 0] == 0.5
    assert PublishedTable.read(folder / "t2704.xml").q(range(1), 118)[0].tolist() == [
        0.804867,
        1,
        1,
    ]
