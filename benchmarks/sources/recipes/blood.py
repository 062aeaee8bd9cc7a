"""Proteins, genes and immune cells in blood."""

import pandas as pd

from sources.folders import FOLDS, Folder, benchmark_copy, meta_file, with_folds
from sources.r_files import read_r
from sources.repositories import Read, Repository
from sources.tables import csv_files, most_variable, read_table, varying

# Later commits change these files, and then replace them by an archive.
STABL = Repository("gregbellan/Stabl", "8362feba6c0b66c7bf6827204e5295a5652841fa")
MVLEARNR = Repository("lasandrall/mvlearnR", "f08acc976a37eef0e4c35249df838e94ac94564a")
REACTOME = Repository("markziemann/vpa-senescence", "a36fe56e72ca65276969b5ac47889ccb938ddbd0")
LABOR = "Sample Data/Onset of Labor"


def labor_onset(read: Read) -> Folder:
    """Days to labor (Stelzer et al. 2021).

    The files are as published, without the metabolomics. `paper_splits.csv` has the ten splits of
    the paper on cooperative learning, in which `inner_fold` 0 is the test set.
    """
    training = [f"Training/{name}.csv" for name in ("CyTOF", "DOS", "ID", "Proteomics")]
    validation = [f"Validation/{name}_validation.csv" for name in ("CyTOF", "DOS", "Proteomics")]
    files = {path: read(STABL, f"{LABOR}/{path}") for path in training + validation}
    files["paper_splits.csv"] = (FOLDS / "labor_onset" / "paper_splits.csv").read_bytes()
    return files


def labor_onset_benchmark(read: Read) -> Folder:
    """Days to labor (Stelzer et al. 2021).

    The training cohort is kept, with each woman's samples as a group.
    """
    views = {view: read(STABL, f"{LABOR}/Training/{view}.csv") for view in ("Proteomics", "CyTOF")}
    days = read_table(read(STABL, f"{LABOR}/Training/DOS.csv"), index_col=0)
    women = read_table(read(STABL, f"{LABOR}/Training/ID.csv"), index_col=0)
    outcome = days.rename(columns={"DOS": "y"}).assign(group=women["Id"])
    return benchmark_copy("labor_onset", "regression", views, outcome)


def ssi(read: Read) -> Folder:
    """Infection of a surgical site (Hedou et al. 2024).

    The files are as published.
    """
    names = ["CyTOF.csv", "Proteomics.csv", "outcome.csv"]
    return {name: read(STABL, f"Sample Data/Biobank SSI/{name}") for name in names}


def covid_severity(read: Read) -> Folder:
    """The level of care in hospital (Overmyer et al. 2021, as prepared by Lipman et al. 2022).

    Intensive care and ventilation are made one scale, an age of '>89' becomes 90, and the 5,000
    genes of most variance are kept. Reactome's pathways of 2021 are copied as they are.
    """
    study = read_r(read(MVLEARNR, "data/COVIDData.rda"))["COVIDData"]
    patients = study["Clinical"].data_frame().set_index("ID")
    level = pd.Series(0, patients.index)
    level[patients["ICU.Status"] == "yes"] = 1
    level[patients["MechVentStatus"] == "yes"] = 2
    clinical = pd.DataFrame(
        {
            "age": patients["Age"].replace(">89", "90"),
            "sex": patients["Sex"],
            "charlson": patients["CharlsonScore"],
            "covid": patients["DiseaseStatus.Indicator"],
        }
    )
    # The numbers of both matrices are published as text, which is written unchanged.
    views = {
        "clinical": clinical,
        "proteins": varying(study["Proteomic"].matrix()),
        "genes": most_variable(study["RNAseq"].matrix(), 5000),
    }
    outcome = with_folds(level.to_frame("y"), "covid_severity")
    meta = meta_file(
        kind="ordinal",
        views=list(views),
        clinical="clinical",
        study="Overmyer 2021, as prepared by Lipman 2022",
        repo=MVLEARNR.name,
        commit=MVLEARNR.commit,
        licence="GPL (>= 3)",
        notes="Level of care of patients in hospital, 98 with COVID-19 and 22 without. The scale "
        "is ours, made from two published columns; five ventilated patients were not marked as in "
        "intensive care. Genes are named by symbol. Severity scores and laboratory values left "
        "out. The publisher filtered the features, perhaps by COVID-19 status. genes: kept the "
        "5,000 of 5800 non-constant columns with the largest variance. Constant columns dropped.",
        levels=["ward", "intensive care", "ventilated"],
    )
    pathways = {"ReactomePathways.gmt": read(REACTOME, "ReactomePathways.gmt")}
    return csv_files(views | {"outcome": outcome}) | meta | pathways
