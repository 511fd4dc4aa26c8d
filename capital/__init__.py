"""Scenarios, a portfolio and a curve to capital.

The public names are listed in ``__init__.pyi``. They load on first use, so that a command's
``--help`` does not wait for NumPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
