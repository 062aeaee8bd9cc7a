"""The direct solver's workloads, and coopfit's side of a measurement: `workloads.py JSON FILE`."""

import json
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from coopfit import CooperativeClassifier, CooperativeRegressor, CooperativeSurvival, DataWarning
from coopfit.simulate import factor_model

RHOS = (0, 0.2, 0.4, 0.6, 0.8, 1, 3, 5, 9)
ESTIMATORS = {"binomial": CooperativeClassifier, "cox": CooperativeSurvival}


@dataclass(frozen=True)
class Workload:
    n: int
    features: tuple[int, ...]
    family: str = "gaussian"
    rhos: tuple[float, ...] = RHOS
    storage: str = "float64"
    n_jobs: int = 1
    select: str = "min"

    def data(self) -> tuple[dict[str, Any], Any]:
        if self.storage == "float64":
            data = factor_model(self.n, self.features, [2] * len(self.features), family=self.family)
            return data.X, data.y
        # Widened with noise in its own storage, so that making the data does not set the peak.
        data, rng = (
            factor_model(self.n, [30] * len(self.features), [2] * len(self.features)),
            np.random.default_rng(1),
        )
        X = {}
        for (name, signal), width in zip(data.X.items(), self.features, strict=True):
            if self.storage == "float32":
                X[name] = rng.standard_normal((self.n, width), dtype=np.float32)
                X[name][:, :30] = signal
            else:
                noise = sparse.random_array((self.n, width - 30), density=0.01, rng=rng)
                X[name] = sparse.hstack([sparse.csr_array(signal), noise], format="csr")
        return X, data.y

    def folds(self) -> np.ndarray:
        return np.arange(self.n) % 10

    def estimator(self) -> Any:
        fold = self.folds()
        cv = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(10)]
        kind = ESTIMATORS.get(self.family, CooperativeRegressor)
        return kind(rho=list(self.rhos), cv=cv, n_jobs=self.n_jobs, select=self.select)


PAPER = Workload(200, (500, 500))
OMICS = Workload(300, (10000, 5000, 500, 200))
TALL = Workload(20000, (200, 200, 200))


def main(workload: Workload, file: Path) -> None:
    warnings.simplefilter("ignore", DataWarning)
    Workload(100, (300, 300), workload.family, (9,)).estimator().fit(
        *Workload(100, (300, 300), workload.family).data()
    )  # loads the compiled kernels before the clock starts
    (X, y), model, times = workload.data(), workload.estimator(), []
    while len(times) < 3 and sum(times) < 10:
        started = time.perf_counter()
        model.fit(X, y)
        times.append(time.perf_counter() - started)
    table, path = model.cv_results_, model.path_
    small = path is not None and sum(workload.features) < 10**5
    np.savez(
        file,
        seconds=np.median(times),
        errors=table.groupby("rho")["mean"].min(),
        rho=model.rho_,
        active=sum(np.count_nonzero(coef) for coef in model.coef_.values()),
        path=np.c_[path.intercept, path.coef] if small else [],
    )


if __name__ == "__main__":
    main(Workload(**json.loads(sys.argv[1])), Path(sys.argv[2]))
