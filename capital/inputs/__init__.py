"""What a valuation starts from: policies, products, curves and the book's mortality."""

from .age_bands import AGE_BANDS, band_labels
from .basis.basis import Basis, as_basis
from .basis.shocks import On, scaled_q
from .curves.curve import Curve, as_curve

__all__ = [
    "AGE_BANDS",
    "Basis",
    "Curve",
    "On",
    "as_basis",
    "as_curve",
    "band_labels",
    "scaled_q",
]
