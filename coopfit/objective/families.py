"""Which loss belongs to which family."""

import numpy as np

from coopfit.data.outcome import Outcome
from coopfit.objective.cox import Cox
from coopfit.objective.losses import Binomial, Gaussian, Loss, Multinomial, Poisson

LOSSES: dict[str, type[Loss]] = {
    "gaussian": Gaussian,
    "poisson": Poisson,
    "binomial": Binomial,
    "multinomial": Multinomial,
    "cox": Cox,
}


def mean_loss(outcome: Outcome, weight: np.ndarray) -> Loss:
    """The outcome's loss, as a weighted mean over its rows."""
    if outcome.family == "cox":
        return Cox(outcome, weight)
    response = outcome.values[None]
    if outcome.family == "multinomial":
        response = np.arange(outcome.n_classes)[:, None] == response
    return LOSSES[outcome.family](response.astype(float), weight / weight.sum())


def probabilities(link: np.ndarray) -> np.ndarray:
    """Class probabilities (rows, classes) from a binomial or multinomial link."""
    return Multinomial.mean(np.vstack([0 * link, link]) if len(link) == 1 else link).T
