from .base.errors import AssumptionWarning, InputError
from .populations.append import append_years
from .populations.data import MortalityData
from .populations.groups import sum_populations
from .populations.synthetic import synthetic_data, write_synthetic_hmd
from .sources.hmd import read_experience, read_hmd
from .sources.hmd_table import HmdTable, read_hmd_table

__all__ = [
    "AssumptionWarning",
    "HmdTable",
    "InputError",
    "MortalityData",
    "append_years",
    "read_experience",
    "read_hmd",
    "read_hmd_table",
    "sum_populations",
    "synthetic_data",
    "write_synthetic_hmd",
]
