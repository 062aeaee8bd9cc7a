"""The report's plots as matplotlib functions. Each takes an optional `ax`, and returns it."""

from coopfit.plot.comparisons import contributions, differences, features, methods, stability
from coopfit.plot.decisions import decision_curve
from coopfit.plot.explanations import effect, reasons
from coopfit.plot.fits import agreement, blend, coefficient_path, convergence, cv_error, overlap
from coopfit.plot.predictions import calibration, predicted, roc, survival
from coopfit.plot.worth import shapley, subsets

__all__ = [
    "agreement",
    "blend",
    "calibration",
    "coefficient_path",
    "contributions",
    "convergence",
    "cv_error",
    "decision_curve",
    "differences",
    "effect",
    "features",
    "methods",
    "overlap",
    "predicted",
    "reasons",
    "roc",
    "shapley",
    "stability",
    "subsets",
    "survival",
]
