"""Studies in which a sample is a bag of members: shapes, regions, cells or voxels."""

import gzip

import pandas as pd

from sources.folders import Folder, fixed_folds, with_folds
from sources.r_files import read_r
from sources.repositories import Read, Repository
from sources.tables import csv_files, numbered, read_table, varying

MIL = Repository("rosasalberto/mil", "a2c6414122da38dbfeea94d5a660e7306e2408aa")
QINDEX = Repository("cran/Qindex.data", "955065a9eb40aa6f672fbdc15153ebf91e3973ef")
SOOP = Repository(
    "neurolabusc/StrokeOutcomeOptimizationProjectDemo", "ae553f82c24721dec4cd3bcffdd6c952257e8dba"
)


def labelled_bags(read: Read, name: str) -> Folder:
    """A published row is a member's label, the number of its bag, and its features."""
    rows = read_table(read(MIL, f"mil/data/datasets/csv/{name}.csv"), header=None)
    rows.index = numbered("b", rows[1], 3)
    members = rows.iloc[:, 2:].rename(columns=lambda position: f"f{position - 1}")
    outcome = rows[0].groupby(level=0).max().to_frame("y")
    return csv_files({"members": varying(members), "outcome": with_folds(outcome, f"bags/{name}")})


def musk1(read: Read) -> Folder:
    """Whether a molecule smells of musk, from its shapes (Dietterich et al. 1997).

    Bags and columns are named, and each bag gets one label.
    """
    return labelled_bags(read, "musk1")


def elephant(read: Read) -> Folder:
    """Whether an image shows an elephant, from its regions (Andrews et al. 2002).

    Bags and columns are named, each bag gets one label, and constant columns are dropped.
    """
    return labelled_bags(read, "elephant")


def ki67(read: Read) -> Folder:
    """Recurrence of breast cancer, from Ki-67 in each cell (the R package Qindex.data).

    The table of cells is split into the marker, to four digits, and a row for each patient.
    """
    cells = read_r(read(QINDEX, "data/Ki67.rda"))["Ki67"].data_frame().set_index("PATIENT_ID")
    patients = cells[~cells.index.duplicated()].rename(index=str)
    outcome = pd.DataFrame({"time": patients["RECFREESURV_MO"], "event": patients["RECURRENCE"]})
    tables = {
        "clinical": patients.loc[:, "AGE_AT_DX":"Her2_path_qIF"],
        "outcome": with_folds(outcome, "bags/ki67"),
    }
    members = csv_files({"members": cells["Marker"].to_frame("ki67")}, digits="%.4g")
    return csv_files(tables) | {"members.csv.gz": gzip.compress(members["members.csv"], mtime=0)}


def stroke(read: Read) -> Folder:
    """A stroke's severity, from its lesion (the Stroke Outcome Optimization Project).

    The masks of 250 patients are copied as they are, and the outcome is the NIH Stroke Scale.
    """
    folds = fixed_folds("bags/stroke")
    patients = read_table(read(SOOP, "Scripts/participants.tsv"), sep="\t", index_col=0)
    patients = patients.loc[folds.index]
    tables = {
        "clinical": patients[["sex", "age", "priorstroke", "bmi"]],
        "outcome": pd.DataFrame({"y": patients["nihss"], "fold": folds}),
    }
    masks = [f"bwsr{patient}_lesion.nii.gz" for patient in patients.index]
    lesions = {f"lesions/{mask}": read(SOOP, f"NIfTI/{mask}") for mask in masks}
    return csv_files(tables, digits=None) | lesions
