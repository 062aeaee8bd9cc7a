"""The omics of brain tissue."""

import pandas as pd

from sources.folders import Folder, benchmark_folder
from sources.repositories import Read, Repository
from sources.tables import numbered, read_table

MOGONET = Repository("txWang/MOGONET", "32d9066b7fe289b3f7cdb496a5668834079c274c")


def rosmap(read: Read) -> Folder:
    """Alzheimer's disease (ROSMAP, as in Wang et al. 2021, who chose features by the outcome).

    The test set is put under the training set, and the samples are numbered.
    """

    def table(name: str) -> pd.DataFrame:
        content = read(MOGONET, f"ROSMAP/{name}.csv")
        return read_table(content, header=None, float_precision="round_trip")

    def stacked(stem: str) -> pd.DataFrame:
        rows = pd.concat([table(f"{stem}_tr"), table(f"{stem}_te")])
        return rows.set_axis(numbered("s", range(1, len(rows) + 1), 3))

    views = {}
    for stem, view in {"1": "mrna", "2": "methylation", "3": "mirna"}.items():
        features = table(f"{stem}_featname")[0]
        views[view] = stacked(stem).set_axis(features, axis=1)
    outcome = stacked("labels")[0].to_frame("y")
    return benchmark_folder("rosmap", "binary", views, outcome)
