"""A simulated population cohort, and one measured fit to it: `population.py JSON`."""

import json
import resource
import sys
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sksurv.metrics import concordance_index_censored

from coopfit import CooperativeClassifier, CooperativeRegressor, CooperativeSurvival

#: By view, the number of columns and the SD of the loadings that are not zero.
VIEWS = {"proteins": (1500, 0.4), "metabolites": (170, 1.5), "clinical": (15, 0.3)}
ESTIMATORS = {
    "cox": CooperativeSurvival,
    "binomial": CooperativeClassifier,
    "gaussian": CooperativeRegressor,
}
FOLDS = 5
_FACTORS = 40
_NEW_SAMPLES = 20_000


def cohort(n: int, family: str, seed: int = 0) -> tuple[dict[str, np.ndarray], Any]:
    """Float32 views of 40 shared factors, ten of which bear on the outcome.

    About 6% have the event, or are cases. The loadings are the same for every seed.
    """
    of_loadings = np.random.default_rng(0)
    rng = np.random.default_rng([1, seed])
    factors = rng.standard_normal((n, _FACTORS), dtype=np.float32)
    X = {}
    for view, (width, sd) in VIEWS.items():
        shape = _FACTORS, width
        loadings = of_loadings.normal(0, sd, shape) * (of_loadings.random(shape) < 0.15)
        X[view] = rng.standard_normal((n, width), dtype=np.float32)
        for first in range(0, n, 1000):  # so that making the data does not set the peak
            rows = slice(first, first + 1000)
            X[view][rows] += factors[rows] @ loadings.astype(np.float32)
    signal = 0.3 * factors[:, :10].sum(axis=1, dtype=float)
    if family == "gaussian":
        return X, signal + rng.standard_normal(n)
    if family == "binomial":
        return X, (rng.random(n) < expit(signal - 3.1)).astype(int)
    onset = rng.exponential(300 / np.exp(signal))
    follow_up = rng.uniform(10, 15, n)
    observed = np.minimum(onset, follow_up).round(2)
    return X, pd.DataFrame({"time": observed, "event": onset <= follow_up})


@dataclass(frozen=True)
class Fit:
    n: int
    family: str = "cox"
    learners: str = "lasso"
    n_jobs: int = 1

    def estimator(self) -> Any:
        return ESTIMATORS[self.family](self.learners, cv=FOLDS, n_jobs=self.n_jobs)

    def measured(self) -> dict[str, float]:
        """CPU and wall seconds, peak MB until the fit ends, and any concordance on new samples."""
        ESTIMATORS[self.family](rho=0, cv=2).fit(*cohort(2000, self.family))  # loads the kernels
        X, y = cohort(self.n, self.family)
        started = time.process_time(), time.perf_counter()
        model = self.estimator().fit(X, y)
        found = {"cpu": time.process_time() - started[0], "wall": time.perf_counter() - started[1]}
        found["memory"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        del X
        if self.family == "cox":
            X, y = cohort(_NEW_SAMPLES, self.family, seed=1)
            risk = model.predict(X)
            found["concordance"] = concordance_index_censored(y["event"], y["time"], risk)[0]
        return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(Fit(**json.loads(sys.argv[1])).measured()))
