"""P1 and P3 as cvxpy models, to read, extend and solve."""

import lazy_loader

# The public names are listed in the stub beside this file. Each loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
