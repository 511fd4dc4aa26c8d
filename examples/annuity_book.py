"""From deaths and exposures to a table and the three SCRs, on synthetic data."""

import pandas as pd

from capital import Portfolio, one_year_var, standard_formula, terminal_var
from hmd_loaders import synthetic_data
from mortality import LeeCarter

projection = LeeCarter().fit(synthetic_data()).project()
print(projection)
print(projection.simulate(2000, seed=1).life_expectancy("female", [0, 65]).round(2))

members = pd.DataFrame(
    {
        "sex": ["female", "male", "female"],
        "age": [45, 67, 80],
        "count": [300, 200, 100],
        "amount": [8_000, 15_000, 12_000],
        "start_age": 67,
    }
)
portfolio = Portfolio.from_frame(members)
print(standard_formula(projection, portfolio, 0.02))
print(one_year_var(projection, portfolio, 0.02, scenarios=2000, seed=1))
print(terminal_var(projection, portfolio, 0.02, scenarios=2000, seed=1).to_frame("sex").round())
