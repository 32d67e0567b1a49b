"""Life at use stress from your own accelerated life test, by the cumulative exposure model.

Lives are exponential, Weibull or lognormal, and stress changes their scale: this is the
accelerated failure time model. A unit uses up its life at a rate set by the present stress, and
remembers only how much it has used. The stress may be one or several, in steps, ramps or cycles.
"""

from stepstress.exposure._comparison import compare, likelihood_ratio_test
from stepstress.exposure._coverage import coverage
from stepstress.exposure._fit import fit, life_bound
from stepstress.exposure._model import Model
from stepstress.exposure._plan import Plan
from stepstress.exposure._result import Fit

__all__ = [
    "Fit",
    "Model",
    "Plan",
    "compare",
    "coverage",
    "fit",
    "life_bound",
    "likelihood_ratio_test",
]
