"""Blending models of different kinds, among which a plain mean is hard to beat."""

import numpy as np
from scipy.linalg import block_diag

from coopfit.selection.blend import Stack, minimised, towards_null
from coopfit.selection.candidates import Curve
from coopfit.selection.scorer import FoldScorer

# The precisions of priors, against the out-of-fold deviance of all samples. A kind's weight is
# within about 0.07 of the mean weight, and a scale or the weights' sum within 0.5 of 1.
_TOWARDS_EQUAL = 200.0
_TOWARDS_ONE = 4.0
# The first has tails like Student's t. Most data suit all kinds alike, but on some, such as
# spectra, trees are of no use, and a normal prior would go on giving them weight.
_DEGREES = 4.0
# However weak the evidence, this much of the fit stays. On noise that costs a hundredth of the
# fit's variance, and on a weak signal it keeps the ranking that AUC and concordance look at.
_LEAST_KEPT = 0.1

#: The curves that make up one kind's model, with their weights in it.
Members = dict[Curve, float]


def weights_over_kinds(kinds: list[Members], scorers: list[FoldScorer]) -> Members:
    """Calibrate each kind's model, and weigh them equally unless the folds clearly disagree."""
    curves = [curve for members in kinds for curve in members]
    stack = Stack(curves, scorers)
    basis = block_diag(*[np.array([[*members.values()]]).T for members in kinds])
    basis *= [_near_equal_weights(stack, column[:, None])[0] for column in basis.T]
    weights = towards_null(stack, basis @ _near_equal_weights(stack, basis), _LEAST_KEPT)
    return dict(zip(curves, weights.tolist(), strict=True))


def _near_equal_weights(stack: Stack, basis: np.ndarray) -> np.ndarray:
    unknown_variance = stack.scorers[0].null.loss.has_dispersion

    def penalised(weights: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = stack.value_and_gradient(basis @ weights)
        if unknown_variance:  # the likelihood counts deviances in units of the noise
            value = max(value, 1e-12)
            value, gradient = np.log(value), gradient / value
        spread, excess = weights - weights.mean(), weights.sum() - 1
        unequal = _TOWARDS_EQUAL * spread @ spread / _DEGREES
        prior = _DEGREES * np.log1p(unequal) + _TOWARDS_ONE * excess**2
        slope = 2 * (_TOWARDS_EQUAL * spread / (1 + unequal) + _TOWARDS_ONE * excess)
        return value + prior / stack.information, gradient @ basis + slope / stack.information

    return minimised(stack, penalised, basis)
