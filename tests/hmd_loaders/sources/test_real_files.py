"""Each real sample loads to the right numbers, or is refused with its real cause.

The right numbers come from pandas and openpyxl, and from HMD's other files for the same country.
"""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hmd_loaders import InputError, append_years, read_hmd, read_hmd_table
from hmd_loaders.sources.hmd import CITATION, citation

# What each file holds, and why a fit cannot use it alone.
TEXT_FILES = {
    "hmd-2025/NET_Deaths_1x1.txt": ("deaths", "NLD.Exposures_1x1.txt"),
    "hmd-2025/NET_Exposures_1x1.txt": ("exposures", "NLD.Deaths_1x1.txt"),
    "hmd-shapes/CHMD_ON_bltper_1x1.MPv5.txt": ("life table", "life table is smoothed"),
    "hmd-shapes/ITA.Population.txt": ("population", "holds population"),
    "hmd-shapes/JMD_Japan.Deaths_1x1.txt": ("deaths", "Exposures_1x1.txt"),
    "hmd-shapes/JMD_Japan.Exposures_1x1.txt": ("exposures", "Deaths_1x1.txt"),
    "hmd-shapes/NLD.Deaths_1x1.notitle.txt": ("deaths", "NLD.Exposures_1x1.txt"),
    "hmd-shapes/NLD.Deaths_1x1.vintage2018.txt": ("deaths", "NLD.Exposures_1x1.txt"),
    "hmd-shapes/NLD.Deaths_1x5.txt": ("deaths", "deaths by group of years"),
    "hmd-shapes/NLD.Deaths_5x1.txt": ("deaths", "deaths by age group"),
    "hmd-shapes/NLD.Deaths_lexis.txt": ("deaths", "NLD.Exposures_1x1.txt"),
    "hmd-shapes/NLD.Exposures_5x1.txt": ("exposures", "exposures by age group"),
    "hmd-shapes/NLD.Mx_1x1.txt": ("rates", "holds rates"),
    "hmd-shapes/NLD.cMx_1x1.txt": ("rates", "rates by year of birth"),
    "hmd-shapes/NLD.mltper_1x1.txt": ("life table", "life table is smoothed"),
    "hmd-shapes/deaths_resaved.csv": ("deaths", "Exposures_1x1.txt"),
}
WORKBOOKS = {"hmd-shapes/cseh_adatok.xlsx", "hmd-shapes/data_france.xlsx"}


@pytest.fixture(scope="module")
def real(shared):
    return shared / "data"


@pytest.fixture(scope="module")
def dutch(real):
    return read_hmd(real / "hmd", "NLD")


def by_pandas(path):
    options = {"na_values": ".", "dtype": {"Year": str}}
    if path.suffix == ".csv":
        return pd.read_csv(path, **options).rename(columns=lambda c: c.removesuffix("_Deaths"))
    return pd.read_csv(path, sep=r"\s+", skiprows=0 if "notitle" in path.name else 2, **options)


def cube(frame, years):
    """Ages 0-109 of the first ``years`` years, with axes (sex, age, year)."""
    values = frame[["Male", "Female"]].to_numpy(dtype=float).reshape(-1, 111, 2)
    return values.T[:, :110, :years]


def test_every_sample_is_covered(real):
    found = {path.relative_to(real).as_posix() for path in real.glob("hmd-*/*")}
    assert found == set(TEXT_FILES) | WORKBOOKS


@pytest.mark.parametrize("name", TEXT_FILES)
def test_a_file_alone_is_read_as_a_table_and_refused_for_a_fit(real, name):
    quantity, cause = TEXT_FILES[name]
    table, expected = read_hmd_table(real / name), by_pandas(real / name)
    assert (table.quantity, table.by_cohort, table.warnings) == (quantity, "cMx" in name, ())
    frame = table.to_frame().drop(columns=["years", "ages"])
    assert len(frame.columns) == (8 if quantity == "life table" else 3)
    for column in frame:
        heading = column if column in expected else column.title()
        np.testing.assert_array_equal(frame[column], expected[heading])
    for level, heading in enumerate(["Year", "Age"]):
        first = expected[heading].astype(str).str.extract(r"(\d+)")[0].astype(int)
        np.testing.assert_array_equal(frame.index.get_level_values(level), first)
    with pytest.raises(InputError, match=cause):
        read_hmd(real / name)


@pytest.mark.parametrize(
    ("folder", "country", "prefix", "cited"),
    [
        ("hmd-2025", None, "NET_", CITATION),
        ("hmd-2025", "NLD", "NET_", CITATION),
        ("hmd-shapes", "JPN", "JMD_Japan.", "Japanese Mortality Database"),
    ],
)
def test_renamed_and_sister_files_pair_up(real, folder, country, prefix, cited):
    data = read_hmd(real / folder, country)
    for name, values in (("Deaths", data.deaths), ("Exposures", data.exposures)):
        expected = by_pandas(real / folder / f"{prefix}{name}_1x1.txt")
        np.testing.assert_array_equal(values, cube(expected, None))
    assert data.notes == ()
    assert citation(data.sources).startswith(cited)


@pytest.mark.parametrize(
    ("name", "country", "first", "note"),
    [
        ("NLD.Deaths_1x1.notitle.txt", "NLD", 1850, "has no title"),
        ("NLD.Deaths_1x1.vintage2018.txt", "NLD", 1850, "was revised on 10 May 2018"),
        ("deaths_resaved.csv", "USA", 1973, "Nothing in"),
    ],
)
def test_odd_deaths_files_pair_with_exposures(real, name, country, first, note):
    path = real / "hmd-shapes" / name
    data = read_hmd([path, real / "hmd" / f"{country}.Exposures_1x1.txt"])
    assert data.years[0] == first
    np.testing.assert_array_equal(data.deaths, cube(by_pandas(path), len(data.years)))
    assert note in str(data.notes)
    assert "different populations" not in str(data.notes)


def test_untitled_deaths_of_another_country_are_noticed(real):
    files = [real / "hmd-shapes/deaths_resaved.csv", real / "hmd/GBR_NP.Exposures_1x1.txt"]
    assert "different populations" in str(read_hmd(files).notes)


def test_lexis_triangles_add_up_to_the_squares(real, dutch):
    data = read_hmd([real / "hmd-shapes/NLD.Deaths_lexis.txt", real / "hmd/NLD.Exposures_1x1.txt"])
    # Two triangles and the square are each rounded to 0.01.
    np.testing.assert_allclose(data.deaths, dutch.deaths, atol=0.015, rtol=0)


@pytest.mark.parametrize("given", ["Deaths", "Exposures"])
def test_rates_give_back_the_third_file(real, given):
    expected = read_hmd(real / "hmd", "NLD", ages=(0, 90))
    files = [real / "hmd-shapes/NLD.Mx_1x1.txt", real / f"hmd/NLD.{given}_1x1.txt"]
    data = read_hmd(files, ages=(0, 90))
    deaths, exposures = expected.deaths, expected.exposures
    # The rounding of the three files, as a share of each cell.
    bound = 0.5e-6 * exposures / deaths + 0.005 / deaths + 0.005 / exposures
    error = np.abs(data.deaths / deaths * exposures / data.exposures - 1)
    assert (error <= bound / (1 - bound)).all()


def test_population_counts_come_close_to_hmds_exposures(real):
    files = [real / "hmd-shapes/ITA.Population.txt", real / "hmd/ITA.Deaths_1x1.txt"]
    data, exact = (read_hmd(source, "ITA", ages=(0, 90)) for source in (files, real / "hmd"))
    # Each territorial change moved the population by more than this.
    totals = data.exposures.sum(axis=(0, 1)) / exact.exposures.sum(axis=(0, 1))
    assert (
        np.abs(totals[np.isin(data.years, [1923, 1924, 1946, 1947, 1953, 1954])] - 1).max() < 2e-3
    )
    assert np.median(np.abs(data.exposures / exact.exposures - 1)) < 2e-3
    assert "1924, 1947, 1954, 1981" in data.notes[0]


def test_five_year_files_are_sums_of_single_ones(real, dutch):
    by_age = read_hmd_table(real / "hmd-shapes/NLD.Exposures_5x1.txt").to_frame().loc[(2000, 65)]
    by_years = read_hmd_table(real / "hmd-shapes/NLD.Deaths_1x5.txt").to_frame().loc[(2020, 65)]
    assert (by_age["ages"], by_years["years"]) == (5, 2)
    assert by_age["male"] == pytest.approx(dutch.exposures[0, 65:70, 150].sum(), abs=0.03)
    assert by_years["male"] == pytest.approx(dutch.deaths[0, 65, -2:].sum(), abs=0.015)


def sheets(path, skip, *names):
    """The first five years of each."""
    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    read = [list(book[name].iter_rows(skip + 1, skip + 556, values_only=True)) for name in names]
    book.close()
    missing = {".": np.nan, ",": np.nan}
    return [pd.DataFrame(rows[1:], columns=rows[0]).replace(missing) for rows in read]


def test_text_pasted_into_a_workbook(real):
    path = real / "hmd-shapes/data_france.xlsx"
    data = read_hmd(path, "FRATNP")
    # No note also means that female and male add up to total on every row.
    assert (data.years[-1], data.sources[0].last_modified, data.notes) == (2023, "14 Jul 2025", ())
    deaths, exposures = sheets(path, 2, "Deaths", "Exposure to risk")
    np.testing.assert_array_equal(data.deaths[..., :5], cube(deaths, 5))
    np.testing.assert_array_equal(data.exposures[..., :5], cube(exposures, 5))


def test_a_workbook_of_rates_alone(real):
    path = real / "hmd-shapes/cseh_adatok.xlsx"
    table = read_hmd_table(path, "cseh_adatok")
    assert repr(table).endswith("rates, years 1950-2021, 7,992 rows")
    expected = sheets(path, 0, "cseh_adatok")[0]["Male"].astype(float)
    np.testing.assert_array_equal(table.to_frame()["male"].head(555), expected)
    with pytest.raises(InputError, match=r"(?s)two of deaths.*\[cseh_adatok\] holds rates"):
        read_hmd(path)


def test_a_later_release_appends_to_an_earlier_one(real):
    old = read_hmd(real / "hmd", "NLD", ages=(0, 90))
    new = read_hmd(real / "hmd-2025", ages=(0, 90), years=(2015, 2023))
    data = append_years(old, new)
    np.testing.assert_array_equal(data.deaths[..., -2:], new.deaths[..., -2:])
    with pytest.raises(InputError, match="does not agree"):
        append_years(read_hmd(real / "hmd", "BEL", ages=(0, 90), years=(2000, 2018)), new)
