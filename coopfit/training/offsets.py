"""Noticing an offset that is not on the scale of the link, such as days at risk without the log."""

import numpy as np

from coopfit.data.training_set import TrainingSet
from coopfit.errors import warn
from coopfit.objective.families import family_of, fitted_parameter, mean_loss
from coopfit.objective.objective import NullModel

# An offset is suspect if it multiplies the null deviance by so much, and adds so much to its total.
_RATIO = 2.0
_LEAST_RISE = 20.0


def warn_of_unsuited_offset(samples: TrainingSet) -> None:
    """Warn if the null model is far better without the offset, or with the offset's logarithm."""
    family = family_of(samples.outcome)
    rows = samples.fold().labelled
    offset = samples.offset[:, rows]
    is_log_scale = family.log_link or family.censored or family.has_classes
    if not is_log_scale or not np.ptp(offset):
        return
    outcome = samples.outcome.take(rows)
    weight = samples.weight[rows]
    none = np.zeros(offset.shape)
    if family.parameter is not None:
        link = family.parameter.null_link(outcome.values, none[0], weight)
        outcome = fitted_parameter(outcome, link[None], weight)
    loss = mean_loss(outcome, weight)

    def deviance(values: np.ndarray) -> float:
        null = NullModel(loss, values - values.max())  # so that no exponential overflows
        return 2 * float(loss.value(null.link))

    given = deviance(offset)
    others = {"without it": deviance(none)}
    if offset.min() > 0:
        others["with its logarithm"] = deviance(np.log(offset))
    better = min(others, key=others.__getitem__)
    if given > _RATIO * others[better] and len(rows) * (given - others[better]) > _LEAST_RISE:
        mend = "log odds" if family.has_classes else "the logarithm of an exposure or a rate"
        warn(
            f"The offset suits the outcome badly: the null model's deviance is {given:.3g} with it "
            f"and {others[better]:.3g} {better}. An offset is added to the link, so give {mend}. "
            f"This one runs from {offset.min():.3g} to {offset.max():.3g}."
        )
