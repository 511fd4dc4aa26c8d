"""Faulty data are refused or reported, and mangled files give our own error."""

import os
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from hmd_loaders import InputError, read_experience, read_hmd, read_hmd_table
from hmd_loaders.base import limits
from hmd_loaders.tables import read_table
from tests.hmd_loaders.made import (
    DEATHS,
    EXPOSURES,
    hmd_pair,
    hmd_rows,
    hmd_text,
    long_frame,
    workbook,
    write_files,
)

PAIR = hmd_pair()
LINES = PAIR["Deaths_1x1.txt"].splitlines(keepends=True)
LOGIN = '<!DOCTYPE html>\n<html><form action="/Account/Login"><input name="Password">'


def read(tmp_path, deaths, exposures=PAIR["Exposures_1x1.txt"], **options):
    files = {"NLD.Deaths_1x1.txt": "".join(deaths), "NLD.Exposures_1x1.txt": exposures}
    return read_hmd(write_files(tmp_path, files), "NLD", **options)


def plain(values):
    return hmd_text("", hmd_rows(values))


@pytest.mark.parametrize(
    ("deaths", "options", "note"),
    [
        (LINES[:5] + LINES[6:], {}, "has gaps: no row for some of the ages 62 in 2000"),
        (LINES[:19] + LINES[35:], {}, "has gaps: no row for some of the ages 60-74 in 2001"),
        (LINES[:-3], {"ages": (60, 70)}, "cut short: it has no row for age 73 in 2003"),
        (LINES[:-16], {}, "covers 2000-2002"),
        ("".join(LINES)[:-6], {}, "do not add up to total on line 67"),
        ("".join(LINES).replace("06 Oct", "07 Oct"), {}, "Download both on the same day"),
        (plain(DEATHS * 0.05), {}, "times what is usual"),
    ],
)
def test_doubts_are_reported(tmp_path, deaths, options, note):
    assert note in "\n".join(read(tmp_path, deaths, **options).warnings)


def test_deaths_without_exposure_are_counted():
    frame = long_frame()
    frame.loc[0, ["deaths", "exposure"]] = 3.5, 0
    assert read_experience(frame, exposure="central").warnings == (
        "population: cells with deaths (3.5 in all) but no exposure get no weight: "
        "male age 60 in 2000.",
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([LINES[:-3]], "cut short"),
        ([LINES[:9]], "cut short"),
        ([LINES + LINES[-1:]], "line 68: age '75\\+' appears twice"),
        ([LOGIN], "Deaths_1x1.txt is a login page"),
        ([""], "Deaths_1x1.txt is empty"),
        ([plain(EXPOSURES), plain(DEATHS)], "swapped"),
        ([plain(DEATHS), plain(DEATHS)], "a copy of the other"),
        ([plain(DEATHS), plain(EXPOSURES * 1000)], "Check the units"),
        ([hmd_pair("Belgium")["Deaths_1x1.txt"]], "is for Belgium"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, *files, ages=(60, 74))


def test_cohort_sizes_show_untitled_tables_of_two_populations():
    rng = np.random.default_rng(1)
    ages, years = np.arange(40, 91), np.arange(1990, 2020)
    cohort = years - ages[:, None] - 1900
    one, other = (5e4 * rng.lognormal(0, 0.05, 90)[cohort] for _ in range(2))
    deaths = rng.poisson(one * np.exp(0.1 * ages[:, None] - 11))

    def notes(exposures):
        tables = {"male deaths": deaths, "male central exposure": exposures}
        frames = {name: pd.DataFrame(values, ages, years) for name, values in tables.items()}
        return read_experience(frames, sexes="male").warnings

    assert notes(one) == ()
    assert "different populations" in notes(other)[0]


def mangled(raw, rng):
    raw = bytearray(raw)
    for _ in range(rng.integers(1, 4)):
        at, size = rng.integers(len(raw) + 1), int(rng.choice([0, 1, 1, 4, 80, 10**6]))
        scraps = [b"", b'"', b"\n", b",", b"+", b"-", b" ", b"e999", b"9" * 30, rng.bytes(2)]
        raw[at : at + size] = scraps[rng.integers(len(scraps))]
    return bytes(raw)


def inside(path, rng):
    """A sound zip with one mangled member."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice([name for name in members if "sheet" in name or "workbook" in name])
    with zipfile.ZipFile(path, "w") as archive:
        for each, raw in (members | {name: mangled(members[name], rng)}).items():
            archive.writestr(each, raw)


@pytest.mark.parametrize("kind", ["text", "long", "wide", "zip", "workbook", "workbook's XML"])
def test_mangled_files_give_data_or_our_own_error(tmp_path, kind):
    rng, path, frame = np.random.default_rng(8), tmp_path / "deaths", long_frame().head(70)
    exposures = write_files(tmp_path, PAIR) / "Exposures_1x1.txt"
    if kind == "text":
        path.write_text("".join(LINES))
    elif kind == "long":
        frame.drop(columns="exposure").to_csv(path, index=False, quoting=2)
    elif kind == "wide":
        frame.pivot(index=["sex", "age"], columns="year", values="deaths").to_csv(path, sep=";")
    elif kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.txt", "".join(LINES))
    else:
        workbook(path, deaths=[line.split() for line in LINES])
    sound = path.read_bytes()
    assert read_experience([path, exposures], sexes="male").deaths[0, 0, 0] == DEATHS[0, 0, 0]
    refused = 0
    for _ in range(40):
        path.write_bytes(sound if "XML" in kind else mangled(sound, rng))
        if "XML" in kind:
            inside(path, rng)
        with suppress(InputError):
            read_hmd_table(path).to_frame()
        try:
            read_experience([path, exposures], sexes="male")
        except InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize(
    ("limit", "unit"),
    [("FILE_BYTES", "bytes"), ("ROWS", "rows"), ("CELLS", "cells"), ("COLUMNS", "columns")],
)
@pytest.mark.parametrize("delimiter", ", ")
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, limit, unit, delimiter):
    (tmp_path / "t.csv").write_text(("x,y,z\n" + "1,2,3\n" * 3).replace(",", delimiter))
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"{unit}, and the limit is 2"):
        read_table(tmp_path / "t.csv", ["x"])


def test_a_huge_file_is_refused_by_its_size_alone(tmp_path):
    with (tmp_path / "t.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 1,073,741,824"):
        read_table(tmp_path / "t.csv", ["x"])
    (tmp_path / "t.csv").unlink()


def test_what_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in PAIR.items():
            archive.writestr(name, text)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 3000)
    for path in (tmp_path / "a.zip", workbook(tmp_path / "b.xlsx", a=[["x"]])):
        with pytest.raises(InputError, match="bytes unpacked, and the limit is 3,000"):
            read_hmd(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.txt")
    with pytest.raises(InputError, match="a device or a pipe"):
        read_table(tmp_path / "pipe.txt", ["x"])
    assert read_hmd(write_files(tmp_path, PAIR)).name == "Netherlands"
