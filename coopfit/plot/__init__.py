"""The report's plots as matplotlib functions. Each takes an optional `ax`, and returns it."""

from coopfit.plot.calibration_curves import calibration
from coopfit.plot.comparisons import (
    contributions,
    differences,
    features,
    methods,
    panels,
    shapley,
    stability,
    subsets,
)
from coopfit.plot.explanations import effect, reasons
from coopfit.plot.fits import agreement, blend, coefficient_path, convergence, cv_error, overlap
from coopfit.plot.predictions import decision_curve, predicted, roc
from coopfit.plot.survival_curves import survival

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
    "panels",
    "predicted",
    "reasons",
    "roc",
    "shapley",
    "stability",
    "subsets",
    "survival",
]
