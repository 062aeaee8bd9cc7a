"""Studies with text beside a table."""

import pandas as pd

from sources.folders import Folder, described, fixed_folds
from sources.repositories import Read, Repository
from sources.tables import csv_files, lumped, numbered, read_table

KTAS = Repository("deonjoshua/AI_Based_Triage_ER", "d3a865568484c5ce4b2e67c045016eb1819c815f")
TOOLKIT = Repository("georgian-io/Multimodal-Toolkit", "a9df7291491b9fbcfd2c578eab73390a15868f75")


def text_view(texts: pd.Series) -> pd.DataFrame:
    """Each run of white space becomes one space."""
    return texts.str.split().str.join(" ").to_frame("text")


def triage(read: Read) -> Folder:
    """Whether a patient is an emergency (Moon et al. 2019).

    A subset of 1,000 visits is kept, the experts' levels 1 to 3 are an emergency, rare modes of
    arrival become 'other', and a vital sign that is not a number becomes an empty cell.
    """
    folds = fixed_folds("beyond_tables/triage")
    visits = read_table(read(KTAS, "data.csv"), sep=";", encoding="latin-1")
    visits.index = numbered("p", visits.index, 4)
    visits = visits.loc[folds.index]
    vitals = visits[["Group", "Sex", "Age", "Injury"]].join(visits.loc[:, "Mental":"Saturation"])
    vitals = vitals.apply(pd.to_numeric, errors="coerce")
    vitals["arrival"] = lumped("mode" + visits["Arrival mode"].astype(str))
    emergency = visits["KTAS_expert"] <= 3
    tables = {
        "vitals": vitals,
        "complaint": text_view(visits["Chief_complain"]),
        "outcome": pd.DataFrame({"y": emergency.astype(int), "fold": folds}),
    }
    return csv_files(tables) | described(
        KTAS,
        kind="binary",
        types={"vitals": "table", "complaint": "text"},
        study="Moon 2019 (PLoS ONE, KTAS triage accuracy)",
        licence="CC BY 4.0 at the origin (not checked; third-party copy)",
        notes="Emergency (KTAS 1-3) by the experts' rating. Chief complaints of a few words, often "
        "repeated. The nurse's rating and the diagnosis are left out.",
    )


def clothing(read: Read) -> Folder:
    """The rating of a garment, from its review (Brooks 2018).

    A subset of 800 reviews is kept, from those of the repository's test set that mention no stars.
    Rare classes of garment become 'other'.
    """
    folds = fixed_folds("beyond_tables/clothing")
    content = read(TOOLKIT, "datasets/Womens_Clothing_E-Commerce_Reviews/test.csv")
    reviews = read_table(content, index_col=0)
    reviews.index = numbered("r", reviews.index, 4)
    reviews = reviews.loc[folds.index]
    columns = {
        "Age": "age",
        "Positive Feedback Count": "helpful_votes",
        "Division Name": "division",
        "Department Name": "department",
        "Class Name": "class",
    }
    shopper = reviews[list(columns)].rename(columns=columns)
    shopper["class"] = lumped(shopper["class"])
    tables = {
        "shopper": shopper,
        "review": text_view(reviews["Review Text"]),
        "outcome": pd.DataFrame({"y": reviews["Rating"], "fold": folds}),
    }
    return csv_files(tables) | described(
        TOOLKIT,
        kind="regression",
        types={"shopper": "table", "review": "text"},
        study="Brooks 2018 (Women's E-Commerce Clothing Reviews)",
        licence="CC0 at the origin (not checked; third-party copy)",
        notes="The rating, 1-5. Reviews that mention stars, the title and the recommendation are "
        "left out. The table is close to noise.",
    )
