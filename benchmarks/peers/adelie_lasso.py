"""One cross-validated lasso of adelie, and its fit to all samples.

`adelie_lasso.py FOLDER FAMILY FOLDS END` prints its CPU seconds. The path ends at the share END of
the largest alpha. biobank.py lays out the folder.
"""

import sys
import time
from pathlib import Path

import adelie
import numpy as np


def main(folder: Path, family: str, folds: int, end: float) -> None:
    X = np.load(folder / "X.npy")
    y = np.load(folder / "y.npy").astype(X.dtype)
    if family == "cox":
        event = np.load(folder / "event.npy").astype(X.dtype)
        glm = adelie.glm.cox(np.zeros_like(y), np.maximum(y, 1e-3), event)
    else:
        glm = getattr(adelie.glm, family)(y)
    options = {"progress_bar": False, "n_threads": 1, "intercept": family != "cox"}
    started = time.process_time()
    result = adelie.cv_grpnet(X, glm, n_folds=folds, min_ratio=end, seed=0, **options)
    result.fit(X, glm, **options)
    print(time.process_time() - started)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), float(sys.argv[4]))
