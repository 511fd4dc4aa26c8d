"""Deaths and populations as statistical offices publish them."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest

from hmd_loaders import InputError, read_experience, read_hmd, synthetic_data, write_synthetic_hmd
from hmd_loaders.sources.checks import dispersion
from mortality.settings.data import DataSettings
from mortality.settings.sections import ModelSettings

AGES = {0: "Y_LT1", 1: "Y1", 2: "Y2"}
SPELLED = {"Y_LT1": "Less than 1 year", "Y1": "1 year", "Y2": "2 years", "TOTAL": "Total"}
SPELLED |= {"Y_OPEN": "Open-ended age class", "UNK": "Unknown", "M": "Males", "F": "Females"}
SPELLED |= {"T": "Total", "NL": "Netherlands", "BE": "Belgium"}


def cells(value, years, ages=AGES):
    """(sex, age, geo, year, value), with the rows that are no single age."""
    codes = [*ages.items(), *((0, x) for x in ("TOTAL", "Y_OPEN", "UNK"))]
    return [
        (sex, code, geo, year, value(sex, age, year) * (1 + (geo == "BE")) * (code != "UNK"))
        for sex in "FMT"
        for age, code in codes
        for geo in ("BE", "NL")
        for year in years
    ]


def bulk(rows, dataset):
    frame = pd.DataFrame(rows).assign(key=lambda x: "A,NR," + x[1] + "," + x[0] + "," + x[2])
    wide = frame.pivot(index="key", columns=3, values=4).astype(str) + " "
    wide[wide.columns[-1]] += "ep"
    wide[1960] = wide[2030] = ": "
    wide = wide.sort_index(axis=1).rename(columns="{} ".format)
    return wide.to_csv(sep="\t", index_label="freq,unit,age,sex,geo\\TIME_PERIOD")


def sdmx(rows, dataset, spell=str):
    head = "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    start = f"ESTAT:{dataset.upper()}(1.0),01/01/25 23:00:00,A,NR"
    last = max(row[3] for row in rows)
    lines = ([start, *map(spell, row[:3]), *row[3:], "ep" * (row[3] == last)] for row in rows)
    return head + "".join(",".join(map(str, line)) + "\n" for line in lines)


def beside_labels(rows, dataset):
    head = "STRUCTURE,STRUCTURE_ID,sex,Sex,age,Age class,geo,Geopolitical entity,TIME_PERIOD,Time,"
    text = f"{head}OBS_VALUE,Observation value,OBS_FLAG\n"
    for *codes, year, value in rows:
        pairs = ",".join(f"{code},{SPELLED[code]}" for code in codes)
        text += f"dataflow,ESTAT:{dataset.upper()}(1.0),{pairs},{year},,{value},,"
        text += "p" * (year > 2021) + "\n"
    return text


def deaths(sex, age, year):
    return 10 * (age + 1) + (sex == "M") + year - 2020


def population(sex, age, year):
    return 1000 * (year - 2010)


@pytest.mark.parametrize(
    ("form", "name"),
    [
        (bulk, "estat_{}.tsv"),
        (bulk, "estat_{}.tsv.gz"),
        (lambda *x: re.sub(r"(?m)^[^\t\n]+", r'"\g<0>"', bulk(*x)).replace("\t", ";"), "{}.csv"),
        (sdmx, "download {:.6}.csv"),
        (lambda *x: sdmx(*x, SPELLED.get), "{}_linear.csv"),
        (lambda *x: sdmx(*x, lambda code: f"{code}:{SPELLED[code]}"), "{}.csv"),
        (beside_labels, "{}.csv"),
    ],
)
def test_each_of_eurostats_forms_gives_the_same_data(tmp_path, form, name):
    for dataset, value, last in (("demo_magec", deaths, 2022), ("demo_pjan", population, 2023)):
        text = form(cells(value, range(2020, last + 1)), dataset).encode()
        (tmp_path / name.format(dataset)).write_bytes(gzip.compress(text) if "gz" in name else text)
    data = read_experience(tmp_path, "NLD")
    assert (data.ages.tolist(), data.years.tolist()) == ([0, 1, 2], [2020, 2021, 2022])
    assert data.to_frame().loc["male", 1, 2022].tolist() == [23, 12_500]
    assert any("Eurostat marks 2022 as" in note for note in data.warnings)
    with pytest.raises(InputError, match="holds 2 populations"):
        read_experience(tmp_path)


def test_a_download_that_was_saved_again_with_separators_is_not_guessed(tmp_path):
    for dataset, value in (("demo_magec", deaths), ("demo_pjan", population)):
        text = sdmx(cells(value, range(2020, 2024)), dataset).replace(",", ";")
        (tmp_path / f"{dataset}.csv").write_text(text.replace("000;", ".000;"))
    with pytest.raises(InputError, match="thousands separator"):
        read_experience(tmp_path, "NL")
    assert read_experience(tmp_path, "NL", decimal=",").exposures.min() == 10_500


def test_deaths_by_age_reached_are_refused(tmp_path):
    for dataset, value in (("demo_mager", deaths), ("demo_pjan", population)):
        (tmp_path / f"{dataset}.tsv").write_text(bulk(cells(value, range(2020, 2024)), dataset))
    source = {"deaths": tmp_path / "demo_mager.tsv", "population": tmp_path / "demo_pjan.tsv"}
    with pytest.raises(InputError, match=r"demo_mager. Use demo_magec"):
        read_experience(source, "NL")


def test_eurostats_later_years_follow_hmds_for_the_same_country(shared, tmp_path):
    later = read_hmd(shared / "data/recent", "NLD", ages=(0, 90))
    ages = {age: f"Y{age}" if age else "Y_LT1" for age in range(91)}
    for dataset, values, last in (
        ("demo_magec", later.deaths, 2023),
        ("demo_pjan", later.exposures, 2024),
    ):

        def value(sex, age, year, values=values):
            return round(values[int(sex == "F"), age, min(year, 2023) - later.years[0]])

        (tmp_path / f"{dataset}.tsv").write_text(
            bulk(cells(value, range(2021, last + 1), ages), "")
        )
    keys = {"source": str(shared / "data/hmd"), "country": "NLD", "years": (1990, 2023)}
    data = DataSettings.checked(keys | {"append": str(tmp_path)}).read(tmp_path, ModelSettings())
    np.testing.assert_array_equal(data.deaths[..., -1], later.deaths[..., -1].round())


def test_destatis_deaths_with_words_for_ages_and_a_footer(shared):
    index = pd.MultiIndex.from_product([["m", "f"], range(100)], names=["sex", "age"])
    source = {"exposures": pd.DataFrame(5e5, index, [2019, 2020, 2021]).reset_index()}
    source["deaths"] = shared / "data/published/12613-0003.csv"
    keys = {
        "columns": {"sex": 1, "age": 2},
        "zero": ["-"],
        "sex_codes": {"m": "male", "f": "female"},
    }
    with pytest.raises(InputError, match="sex = 1"):
        read_experience(source, exposure="central", ages=(0, 99), years=(2019, 2021))
    first = source["deaths"].read_text("utf-8").splitlines()[6].split(";")
    keys["sex_codes"][first[0]] = "male"
    data = read_experience(source, exposure="central", ages=(0, 99), years=(2019, 2021), **keys)
    assert data.deaths[0, 0].tolist() == list(map(float, first[2 + 2019 - 1956 :][:3]))


@pytest.mark.parametrize("size", [1e-3, 1, 30])
def test_poisson_deaths_have_a_dispersion_near_one_whatever_their_size(size):
    data = synthetic_data()
    rates = np.exp(0.09 * data.ages - 10)[:, None] * 0.98 ** (data.years - 2000)
    exposures = data.exposures * size
    counts = np.random.default_rng(1).poisson(exposures * rates).astype(float)
    assert dispersion(counts, exposures) == pytest.approx((0.9, 0.5), abs=0.25)
    assert dispersion(counts / 1000, exposures / 1000)[0] == pytest.approx(9e-4, rel=0.3)
    assert dispersion(exposures * rates, exposures)[1] < 0


def test_each_real_population_is_told_from_itself_in_thousands(shared):
    for path in (shared / "data/hmd").glob("*.Deaths_1x1.txt"):
        data = read_hmd(path.parent, path.name.split(".")[0], ages=(0, 90), years=(1970, 2019))
        frame = data.to_frame()
        assert not any(
            "thousands" in x for x in read_experience(frame, exposure="central").warnings
        )
        with pytest.raises(InputError, match="unit = 1000"):
            read_experience(frame / 1000, exposure="central")
        again = read_experience(frame / 1000, exposure="central", unit=1000)
        np.testing.assert_allclose(again.deaths, data.deaths)


@pytest.mark.parametrize("across", [None, "year", "age"])
def test_bad_cells_stop_a_fit_only_within_its_ages_and_years(across):
    data = synthetic_data().to_frame().astype(object).sort_index()
    data.loc[("male", 85, 2000), "deaths"] = data.loc[("male", 60, 1975), "deaths"] = "withheld"
    source = {key: data[key].unstack(across) for key in data} if across else data
    assert read_experience(
        source, exposure="central", ages=(50, 84), years=(1980, 2020)
    ).usable.all()
    for window in ({"ages": (50, 85), "years": (1980, 2020)}, {"ages": (50, 84)}):
        with pytest.raises(InputError, match="withheld"):
            read_experience(source, exposure="central", **window)
        found = read_experience(source, exposure="central", missing=["withheld"], **window)
        assert (~found.usable).sum() == 1


def test_a_declared_column_must_be_in_one_of_the_tables(tmp_path):
    write_synthetic_hmd(tmp_path)
    with pytest.raises(InputError, match="no column 'region'"):
        read_experience(tmp_path, "SYNA", keep={"region": "north"})
