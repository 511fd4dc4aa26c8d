from .append import append_years
from .data import MortalityData
from .errors import AssumptionWarning, InputError
from .groups import sum_populations
from .hmd import read_experience, read_hmd
from .hmd_table import HmdTable, read_hmd_table
from .synthetic import synthetic_data, write_synthetic_hmd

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
