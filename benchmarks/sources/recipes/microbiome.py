"""The bacteria and the metabolites of stool."""

import pandas as pd

from sources.folders import Folder, benchmark_copy, benchmark_folder
from sources.r_files import read_r
from sources.repositories import Read, Repository
from sources.tables import FIFTEEN_DIGITS, csv_files, most_variable, read_table

SCHLOSS = Repository(
    "SchlossLab/Baxter_glne007Modeling_GenomeMed_2015", "7355ed3314afd4cd4109de1e6d2e067ba0395e5d"
)
INTEGRATED_LEARNER = Repository(
    "himelmallick/IntegratedLearner", "980079ff19864d7ddc606be4f5a024dc16d4728f"
)
BORENSTEIN = Repository(
    "borenstein-lab/microbiome-metabolome-curated-data", "89a519d8c832008fbc6e650453e83e2f04858d02"
)


def baxter(read: Read) -> Folder:
    """Colorectal lesions, with a stool blood test (Baxter et al. 2016).

    The files are as published, but the taxonomy is cut to the 335 OTUs that have counts.
    """
    stem = "data/glne007.final.an.unique_list.0.03"
    counts = read(SCHLOSS, f"{stem}.subsample.0.03.filter.shared")
    header, *lineages = read(SCHLOSS, f"{stem}.cons.taxonomy").splitlines(keepends=True)
    otus = set(counts.splitlines()[0].split())
    counted = [line for line in lineages if line.split()[0] in otus]
    return {
        "metadata.tsv": read(SCHLOSS, "data/metadata.tsv"),
        "otus.shared": counts,
        "otus.taxonomy": b"".join([header, *counted]),
    }


def franzosa_cohort(read: Read, stem: str) -> Folder:
    def table(part: str) -> pd.DataFrame:
        objects = read_r(read(INTEGRATED_LEARNER, f"data/{stem}_Curated{part}.RData"))
        return objects[f"{stem}_Curated{part}"].data_frame().set_index("X")

    patients = table("Metadata")
    outcome = pd.DataFrame(
        {
            "ibd": (patients["diseaseCat"] != "Control").astype(int),
            "diagnosis": patients["diseaseCat"],
            "age": patients["Age"],
            "subject_id": patients["Subject_ID"],
        }
    )
    views = {"species": table("SpeciesProfile"), "metabolites": table("Metabolome")}
    return csv_files(views | {"outcome": outcome}, FIFTEEN_DIGITS)


def ibd_franzosa(read: Read) -> Folder:
    """Inflammatory bowel disease, in two cohorts (Franzosa et al. 2019).

    R's tables are written as CSV files, and Crohn's disease and ulcerative colitis are one class.
    """
    training = franzosa_cohort(read, "FranzosaE_2019")
    validation = franzosa_cohort(read, "FranzosaE_2019_Validation")
    return training | {f"validation/{path}": file for path, file in validation.items()}


def ibd_franzosa_benchmark(read: Read) -> Folder:
    """Inflammatory bowel disease (Franzosa et al. 2019).

    The first cohort of `ibd_franzosa` is kept.
    """
    files = franzosa_cohort(read, "FranzosaE_2019")
    views = {view: files[f"{view}.csv"] for view in ("species", "metabolites")}
    outcome = read_table(files["outcome.csv"], index_col=0)["ibd"].to_frame("y")
    return benchmark_copy("ibd_franzosa", "binary", views, outcome)


def curated(
    read: Read, study: str, genera: str = "genera"
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The table of samples and the two views of a study in the Borenstein lab's collection."""

    def table(name: str) -> pd.DataFrame:
        content = read(BORENSTEIN, f"data/processed_data/{study}/{name}.tsv")
        return read_table(content, sep="\t", index_col="Sample", float_precision="round_trip")

    return table("metadata"), {"genera": table(genera), "metabolites": table("mtb")}


def sinha_crc(read: Read) -> Folder:
    """Colorectal cancer (Sinha et al. 2016).

    The genera are relative abundances, and the clinical view has age, sex, BMI and race.
    """
    samples, views = curated(read, "SINHA_CRC_2016")
    views = {"clinical": samples[["Age", "Gender", "BMI", "race"]]} | views
    outcome = samples["Study.Group"].to_frame("y")
    return benchmark_folder("sinha_crc", "binary", views, outcome, "clinical")


def gastrectomy(read: Read) -> Folder:
    """A past gastrectomy (Erawijantari et al. 2020).

    Of the raw counts, the 5,000 genera of most variance are kept.
    """
    samples, views = curated(read, "ERAWIJANTARI_GASTRIC_CANCER_2020", "genera.counts")
    views["genera"] = most_variable(views["genera"], 5000)
    views = {"clinical": samples[["Age", "Gender"]]} | views
    outcome = (samples["Study.Group"] == "Gastrectomy").astype(int).to_frame("y")
    return benchmark_folder("gastrectomy", "binary", views, outcome, "clinical")


def jacobs_ibd(read: Read) -> Folder:
    """Inflammatory bowel disease in families (Jacobs et al. 2016).

    Crohn's disease and ulcerative colitis are one class, and each family is a group.
    """
    samples, views = curated(read, "JACOBS_IBD_FAMILIES_2016")
    ill = samples["Study.Group"] != "Normal"
    outcome = pd.DataFrame({"y": ill.astype(int), "group": "g" + samples["Family_ID"]})
    return benchmark_folder("jacobs_ibd", "binary", views, outcome)


def infant_diet(read: Read) -> Folder:
    """Breast milk or one of two formulas (He et al. 2019).

    The samples at twelve months are left out, and each infant is a group.
    """
    samples, views = curated(read, "HE_INFANTS_MFGM_2019")
    samples = samples[samples["Age"] < 12]
    views = {"clinical": samples[["Age", "Gender"]]} | views
    outcome = pd.DataFrame({"y": samples["diet"], "group": "g" + samples["Subject"]})
    return benchmark_folder("infant_diet", "multiclass", views, outcome, "clinical")


def mars_ibs(read: Read) -> Folder:
    """Two kinds of irritable bowel syndrome, or health (Mars et al. 2020).

    The genera are raw counts, and each subject is a group.
    """
    samples, views = curated(read, "MARS_IBS_2020", "genera.counts")
    views = {"clinical": samples[["Age", "Gender", "BMI"]]} | views
    subjects = "g" + samples["Subject"].astype(str)
    outcome = pd.DataFrame({"y": samples["Study.Group"], "group": subjects})
    return benchmark_folder("mars_ibs", "multiclass", views, outcome, "clinical")
