"""Online workload dispatching at posted prices, with certified competitive ratios."""

from pathlib import Path as _Path

import lazy_loader

# The public names are listed in the stub beside this file. Each loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Python that starts in a checkout finds this folder first, and the other two lie beside it.
if (_Path(__file__).parents[1] / "analysis" / "proof" / "check.py").is_file():
    __path__.append(str(_Path(__file__).parents[1]))
