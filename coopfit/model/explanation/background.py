"""Made-up samples that stand for the training ones, against which predictions are explained.

Each feature's training values are cut into slices of equal size, and each made-up sample takes the
mean of one slice. The slices are dealt out anew for each feature, so no row is a real sample's.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.preprocessing.design import Design
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.views.containers import as_array
from coopfit.views.mapped import chunks

SIZE = 32
_MOST_ROWS = 4096  # enough for so few slices


def reasons_of(codebook: Codebook) -> tuple[list[str], np.ndarray]:
    """The features that users are given a reason for, and each column's place among those.

    A category is one, and so are all the columns of an image or a text that have no names.
    """
    if codebook.encoding is None and codebook.kind != "table":
        return [f"{codebook.kind} (as a whole)"], np.zeros(codebook.n_features, int)
    names = np.array(codebook.sources, object)
    if codebook.encoding is not None:
        unnamed = [
            each.encoder.full_label for each in codebook.encoding.outputs if each.names is None
        ]
        whole = " and ".join(dict.fromkeys(unnamed)) or codebook.encoding.form.kind
        names[~codebook.encoding.named] = f"{whole} (as a whole)"
    places, distinct = pd.factorize(names)
    return list(distinct), places


def background_of(design: Design, labelled: np.ndarray) -> np.ndarray:
    """(SIZE, features), filled. The means of its columns are those of the training rows."""
    matrix = design.matrix
    codebook = design.codebook
    rng = np.random.default_rng(0)
    rows = labelled[matrix.present[labelled]]
    if not len(rows):
        return np.tile(design.fill, (SIZE, 1))
    rows = np.sort(rng.permutation(rows)[:_MOST_ROWS])

    def filled(columns: np.ndarray) -> np.ndarray:
        values = matrix.by_column
        cells = (
            values[:, columns][rows] if sparse.issparse(values) else values[np.ix_(rows, columns)]
        )
        return design.finished(as_array(cells).astype(float), columns, clip=False)

    _, reason = reasons_of(codebook)
    is_alone = np.bincount(reason)[reason] == 1
    background = np.empty((SIZE, codebook.n_features))
    # By name, so that the order of a file's columns changes nothing.
    alone = codebook.by_name[is_alone[codebook.by_name]]
    for part in chunks(len(alone), len(rows)):
        slices = _slice_means(np.sort(filled(alone[part]), axis=0))
        background[:, alone[part]] = rng.permuted(slices, axis=0)
    for own in pd.unique(reason[codebook.by_name[~is_alone[codebook.by_name]]]):
        columns = np.flatnonzero(reason == own)
        values = filled(columns)
        in_order = values[np.lexsort(values.T[:SIZE])]
        background[:, columns] = rng.permutation(_slice_means(in_order))
    return background


def _slice_means(values: np.ndarray) -> np.ndarray:
    """Of `SIZE` equal slices of the rows. A row that lies across two is shared between them."""
    n = len(values)
    edges = np.linspace(0, n, SIZE + 1)
    row = np.arange(n)
    overlap = np.minimum(edges[1:, None], row + 1) - np.maximum(edges[:-1, None], row)
    return np.maximum(overlap, 0) @ values * (SIZE / n)
