"""What absent views cost, and what unlabelled samples gain, on the three-view factor model.

python benchmarks/absent_views.py [--seeds 10]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from tables import mean_and_se, print_table

from coopfit import CooperativeRegressor, DataWarning
from coopfit.simulate import factor_model

SAMPLES, OTHERS, LACKING = 200, 2000, 0.3


def errors(seed: int) -> dict[str, float]:
    """Test errors against the noiseless mean. rho and alpha are tuned in every fit."""
    data = factor_model(SAMPLES, (300,) * 3, (2,) * 3, 1.5, n_test=2 * OTHERS, random_state=seed)
    test = {name: view[:OTHERS] for name, view in data.X_test.items()}
    unlabeled = {name: view[OTHERS:] for name, view in data.X_test.items()}

    def fit(X: dict, y: np.ndarray, **more: object) -> CooperativeRegressor:
        return CooperativeRegressor(random_state=seed).fit(X, y, **more)

    def error(model: CooperativeRegressor, X: dict) -> float:
        return float(np.mean((model.predict(X) - data.signal_test[:OTHERS]) ** 2))

    def two(X: dict) -> dict:
        return {name: X[name] for name in ("view1", "view2")}

    # The first samples each lack one view, in turn.
    cut, gappy = int(LACKING * SAMPLES), {name: view.copy() for name, view in data.X.items()}
    for turn, view in enumerate(gappy.values()):
        view[turn:cut:3] = np.nan
    complete = {name: view[cut:] for name, view in data.X.items()}
    whole = fit(data.X, data.y)
    return {
        "all views": error(whole, test),
        "one view absent at prediction": error(whole, two(test)),
        "trained without that view": error(fit(two(data.X), data.y), two(test)),
        "30% of training samples lack a view": error(fit(gappy, data.y), test),
        "trained on the complete ones": error(fit(complete, data.y[cut:]), test),
        "2,000 unlabelled samples": error(fit(data.X, data.y, unlabeled=unlabeled), test),
    }


def main() -> None:
    """Print each case's error over that with all views, seed by seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    warnings.simplefilter("ignore", DataWarning)
    table = pd.DataFrame(map(errors, range(parser.parse_args().seeds)))
    with_all_views = table.pop("all views")
    ratios = table.div(with_all_views, axis=0)
    rows = [[case, mean_and_se(values, 2)] for case, values in ratios.items()]
    print_table(["case", "test error over that with all views"], rows)


if __name__ == "__main__":
    main()
