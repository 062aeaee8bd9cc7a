"""Studies with an image beside a table."""

import re
from io import BytesIO

import pandas as pd
from PIL import Image

from sources.folders import Folder, described, fixed_folds, with_folds
from sources.repositories import Read, Repository
from sources.tables import csv_files, lumped, numbered, read_table

BREAST = Repository("nbayt/CSC-752-Project", "74034d12c978d7b787ff2862b6988a6c13eb2d17")
LEAF = Repository("CharlesXin/Leaf", "b40332e333c3aa7e5e800bb9633cbb96b357d63c")


def small_grey_jpeg(content: bytes) -> bytes:
    """At most 224 pixels a side, in the same proportions."""
    image = Image.open(BytesIO(content), formats=["PNG", "JPEG"]).convert("L")
    image.thumbnail((224, 224), Image.Resampling.BICUBIC)
    file = BytesIO()
    image.save(file, "JPEG", quality=88)
    return file.getvalue()


def indicators(findings: pd.Series) -> pd.DataFrame:
    """A 0/1 column for each finding in cells such as 'redness&warmth'. Unknown cells stay empty."""
    table = findings.dropna().str.get_dummies("&").drop(columns="no")
    return table.rename(columns=lambda name: re.sub("[ /]", "_", name)).reindex(findings.index)


def breast_ultrasound(read: Read) -> Folder:
    """Whether a breast lesion is malignant (Pawłowska et al. 2024, BrEaST).

    The four normal cases are left out, signs and symptoms become 0/1 columns, rare types of
    tissue become 'other', and the scans become small grey JPEGs.
    """
    sheet = read(BREAST, "BrEaST-Lesions-USG-clinical-data-Dec-15-2023.xlsx")
    cases = pd.read_excel(BytesIO(sheet), na_values="not available")
    cases.index = numbered("c", cases["CaseID"], 4)
    cases = cases[cases["Classification"] != "normal"]
    tissue = lumped(cases["Tissue_composition"])
    clinical = pd.DataFrame({"age": cases["Age"], "tissue": tissue})
    clinical = clinical.join([indicators(cases["Signs"]), indicators(cases["Symptoms"])])
    outcome = with_folds(cases["Classification"].to_frame("y"), "beyond_tables/breast_ultrasound")
    files = csv_files({"clinical": clinical, "outcome": outcome})
    for case, name in cases["Image_filename"].items():
        scan = read(BREAST, f"BrEaST-Lesions_USG-images_and_masks/{name}")
        files[f"scan/{case}.jpg"] = small_grey_jpeg(scan)
    return files | described(
        BREAST,
        kind="binary",
        types={"clinical": "table", "scan": "images"},
        study="Pawlowska 2024 (BrEaST, TCIA)",
        licence="CC BY 4.0 at the origin (not checked; third-party copy)",
        notes="Malignant or benign. The radiologist's descriptors of the lesion and BI-RADS are "
        "left out. Grey images of differing sizes.",
    )


def leaves(read: Read) -> Folder:
    """The species of an oak leaf (Mallah, Cope and Orwell 2013).

    Twenty species of Kaggle's training set are kept, with their texture columns, and the outlines
    become small grey JPEGs.
    """
    folds = fixed_folds("beyond_tables/leaves")
    specimens = read_table(read(LEAF, "train.csv"))
    specimens.index = numbered("l", specimens["id"], 4)
    specimens = specimens.loc[folds.index]
    outcome = pd.DataFrame({"y": specimens["species"], "fold": folds})
    files = csv_files({"texture": specimens.filter(like="texture"), "outcome": outcome})
    for leaf, number in specimens["id"].items():
        files[f"outline/{leaf}.jpg"] = small_grey_jpeg(read(LEAF, f"images/{number}.jpg"))
    return files | described(
        LEAF,
        kind="multiclass",
        types={"texture": "table", "outline": "images"},
        study="Mallah, Cope and Orwell 2013 (UCI one-hundred plant species)",
        licence="CC BY 4.0 at UCI (not checked; third-party copy of Kaggle's version)",
        notes="Twenty oak species, ten leaves each. The texture histogram cannot be had from the "
        "silhouette; the shape and margin columns are left out. Images differ in size.",
    )
