"""Markers and pedigrees of wheat and mice."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from sources.folders import Folder, benchmark_folder
from sources.r_files import read_r
from sources.repositories import Read, Repository
from sources.tables import numbered

BGLR = Repository("cran/BGLR", "0b9951a1560a6055503acf525b9650e89105f3e1")


def wheat_yield(read: Read) -> Folder:
    """The yield of lines of wheat (Crossa et al. 2010).

    The outcome is that of the first environment. The view `pedigree` is the Cholesky factor L of
    the relationship matrix A = L L'.
    """
    objects = read_r(read(BGLR, "data/wheat.RData"))
    outcome = objects["wheat.Y"].matrix()["1"].to_frame("y")
    # Rounding clears the noise from the cells that should be zero.
    factor = np.linalg.cholesky(objects["wheat.A"].matrix()).round(8)
    columns = numbered("L", range(1, len(factor) + 1), 1)
    views = {
        "markers": objects["wheat.X"].matrix().set_axis(outcome.index),
        "pedigree": pd.DataFrame(factor, outcome.index, columns),
    }
    return benchmark_folder("wheat_yield", "regression", views, outcome)


def mice_weight(read: Read) -> Folder:
    """The body weight of mice (Valdar et al. 2006).

    Every third SNP is kept, and mice that the pedigree relates are a group.
    """
    objects = read_r(read(BGLR, "data/mice.RData"))
    mice = objects["mice.pheno"].data_frame().set_index("SUBJECT.NAME").rename(index=str)
    clinical = ["GENDER", "Biochem.Age", "CageDensity", "Litter", "Obesity.Date.Season"]
    views = {
        "clinical": mice[[*clinical, "CoatColour"]],
        "biochemistry": mice.loc[:, "Biochem.Albumin":"Biochem.Urea"],
        "snps": objects["mice.X"].matrix().iloc[:, ::3],
    }
    _, families = connected_components(objects["mice.A"].matrix().to_numpy())
    outcome = mice["Obesity.EndNormalBW"].to_frame("y").assign(group=numbered("g", families + 1, 1))
    return benchmark_folder("mice_weight", "regression", views, outcome, "clinical")
