"""A small made-up population, and its files in HMD's layouts."""

import numpy as np
import openpyxl
import pandas as pd

AGES, YEARS, SEXES = np.arange(60, 76), np.arange(2000, 2004), ("male", "female")
# With axes (sex, age, year). The last age is the open group.
EXPOSURES = np.random.default_rng(1).uniform(4e4, 6e4, (2, len(AGES), len(YEARS))).round(2)
DEATHS = np.random.default_rng(2).poisson(EXPOSURES * np.exp(0.1 * AGES[:, None] - 11)) + 0.25
REVISED = "\tLast modified: 06 Oct 2023;  Methods Protocol: v6 (2017)"


def hmd_rows(values, years=YEARS, decimals=2):
    return [
        [str(year), f"{age}{'+' if age == AGES[-1] else ''}"]
        + [f"{value:.{decimals}f}" for value in (female, male, female + male)]
        for column, year in enumerate(years)
        for age, male, female in zip(AGES, *values[..., column], strict=True)
    ]


def hmd_text(title, rows, header="Year Age Female Male Total"):
    lines = [" ".join(f"{cell:>13}" for cell in row) for row in [header.split(), *rows]]
    return (f"{title}, {REVISED}\n\n" if title else "") + "\n".join(lines) + "\n"


def hmd_pair(population="Netherlands", scale=1):
    """The text of each file, by HMD's name for it."""
    return {
        f"{name}_1x1.txt": hmd_text(f"{population}, {what} (period 1x1)", hmd_rows(values * scale))
        for name, what, values in (
            ("Deaths", "Deaths", DEATHS),
            ("Exposures", "Exposure to risk", EXPOSURES),
        )
    }


def long_frame():
    index = pd.MultiIndex.from_product([SEXES, AGES, YEARS], names=["sex", "age", "year"])
    columns = {"deaths": DEATHS.ravel(), "exposure": EXPOSURES.ravel()}
    return pd.DataFrame(columns, index).reset_index()


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
