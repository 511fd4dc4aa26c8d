"""Made-up lives whose mortality is known."""

from datetime import date

import numpy as np
import pandas as pd

from capital import Basis, PublishedTable

PERIOD = (date(2010, 1, 1), date(2019, 12, 31))
AGES = np.arange(121)
FORCE = {"male": np.exp((AGES - 86) / 10) / 10, "female": np.exp((AGES - 90) / 9.5) / 9.5}
TABLE = pd.DataFrame({"age": AGES} | {x: -np.expm1(-np.minimum(FORCE[x], 3)) for x in FORCE})


def standard_in(folder, table=TABLE):
    table.to_csv(path := folder / "table.csv", index=False)
    tables = {sex: PublishedTable.read(path, column=sex) for sex in FORCE}
    return Basis(tables=tables, valuation_year=2020)


def by_size(lives, age):
    return 0.9 * (lives["amount"] / 8000) ** -0.2


def made_records(rng, count, factor=by_size):
    """Pensioners who entered from 2005 on, as at the end of ``PERIOD``. A tenth leave."""
    first, end = (np.datetime64(day).astype(int) for day in ("2005-01-01", "2020-01-01"))
    entry = rng.integers(first, end, count)
    born = entry - rng.integers(55 * 366, 85 * 365, count)
    lives = {
        "id": np.arange(count),
        "sex": rng.choice(list(FORCE), count),
        "amount": rng.lognormal(np.log(8000), 0.8, count).round(),
        "region": rng.choice(["north", "south", "west"], count, p=[0.5, 0.3, 0.2]),
    }
    age, left, death = (entry - born) / 365.25, rng.exponential(size=count), np.full(count, 1e3)
    male = lives["sex"] == "male"
    for _ in range(16):
        whole = age.astype(int)
        force = np.where(male, FORCE["male"][whole], FORCE["female"][whole]) * factor(lives, whole)
        death = np.minimum(
            death, np.where(left < force * (whole + 1 - age), age + left / force, 1e3)
        )
        left, age = np.where(death < 1e3, np.inf, left - force * (whole + 1 - age)), whole + 1.0
    dying, leaving = np.round(born + death * 365.25), entry + rng.integers(1, 20_000, count)
    exit_ = np.minimum(dying, leaving)
    status = np.select([exit_ >= end, dying < leaving], ["alive", "died"], "left")
    days = {"date_of_birth": born, "entry_date": entry, "exit_date": exit_.astype(int)}
    frame = pd.DataFrame(
        lives | {k: x.astype("datetime64[D]").astype(str) for k, x in days.items()}
    )
    return frame.assign(status=status, exit_date=frame["exit_date"].where(exit_ < end, ""))


def survivors(records):
    """Those in force, as a member file."""
    alive = records[records["status"] == "alive"]
    return alive[["id", "sex", "date_of_birth", "amount", "region"]]
