"""State-space analysis of fish stocks.

The public names are listed in ``__init__.pyi``. Each loads on first use, so importing the package costs nothing.
"""

import os

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# Without the sub-packages, or ``from stocktss import *`` would replace a program's own ``io``.
__all__ = sorted(set(_names) - set(os.listdir(__path__[0])))
