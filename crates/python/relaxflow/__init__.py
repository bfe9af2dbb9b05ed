"""Constrained optimisation by integrating the barrier-projection flow of Evtushenko and Zhadan.

Make a `Problem` from a file, from symbols or from functions. Then `trace` its flow, measure its
`rate`, `compare` integrators, `sweep` many starts, draw a `portrait`, or just `solve` it.

>>> import relaxflow as rf
>>> rf.trace(rf.read("example-1977"), t_end=10).path.x
"""

from . import _core
from ._commands import compare, portrait, rate, reproduce, solve, trace
from ._errors import NoResult, Note
from ._figure import Animation, Figure
from ._flow import Flow, Point
from ._problem import Problem, gallery, read
from ._results import Comparison, Portrait, Rate, Reproduction, SideBySide
from ._runs import Solution, Trace, Trajectory
from ._scipy import minimize
from ._special import (
    erf,
    expit,
    expm1,
    lgamma,
    log1p,
    logsumexp,
    norm,
    sign,
    softmax,
    softplus,
    transpose,
)
from ._sweep import Sweep, sweep
from ._variables import parameter, time, variables

__version__: str = _core.VERSION

__all__ = [
    "Animation",
    "Comparison",
    "Figure",
    "Flow",
    "NoResult",
    "Note",
    "Point",
    "Portrait",
    "Problem",
    "Rate",
    "Reproduction",
    "SideBySide",
    "Solution",
    "Sweep",
    "Trace",
    "Trajectory",
    "compare",
    "erf",
    "expit",
    "expm1",
    "gallery",
    "lgamma",
    "log1p",
    "logsumexp",
    "minimize",
    "norm",
    "parameter",
    "portrait",
    "rate",
    "read",
    "reproduce",
    "sign",
    "softmax",
    "softplus",
    "solve",
    "sweep",
    "time",
    "trace",
    "transpose",
    "variables",
]
