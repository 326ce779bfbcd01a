"""SciPy, imported so that Pyomo does not notice.

When Pyomo sees `scipy` being imported, it imports `scipy.stats` too, which takes as long as a small solve. It still
does so if it ever needs SciPy itself.
"""

import sys

_finders = sys.meta_path[:]
sys.meta_path[:] = [finder for finder in _finders if not type(finder).__module__.startswith("pyomo.")]
try:
    import scipy
finally:
    sys.meta_path[:] = _finders

from scipy import linalg, sparse  # noqa: E402

__all__ = ["linalg", "scipy", "sparse"]
