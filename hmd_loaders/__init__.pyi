from .data import MortalityData
from .errors import AssumptionWarning, InputError
from .groups import sum_populations
from .hmd import read_hmd
from .synthetic import synthetic_data, write_synthetic_hmd

__all__ = [
    "AssumptionWarning",
    "InputError",
    "MortalityData",
    "read_hmd",
    "sum_populations",
    "synthetic_data",
    "write_synthetic_hmd",
]
