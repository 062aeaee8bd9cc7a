"""The omics of tumours and of cancer cell lines."""

import pandas as pd

from sources.folders import Folder, benchmark_copy, benchmark_folder
from sources.r_files import RValue, read_r
from sources.repositories import Read, Repository
from sources.tables import all_digits, csv_files, numbered, read_table

PENALIZED = Repository("cran/penalized", "2bd3dc37a91e2dc9d5bb9d93a395c508737de460")
GERSTUNG = Repository("gerstung-lab/AML-multistage", "a3f96ba727bfa3f30e47d9419a9faf1caab44d51")
WALDRON = Repository("waldronlab/MultiAssayExperiment", "131e0bf342bf930f728d750d0776765ba1894653")
BAYES_SUR = Repository("cran/BayesSUR", "ee7e109f54c1b28da05ae021509cb4c3721eb1c0")
MIXOMICS = Repository("mixOmicsTeam/mixOmics", "d732983ad52fdd7fb2496a7ca8ac1bec501a63ab")
PDAC = Repository("bblodfon/pdac-efs-bench2024", "336e16826239974034fcfc3269b3c9874110e604")


def nki70_survival(read: Read) -> Folder:
    """Survival without metastasis in breast cancer (van de Vijver et al. 2002).

    The table `nki70` is split into five clinical factors and 70 genes.
    """
    patients = read_r(read(PENALIZED, "data/nki70.RData"))["nki70"].data_frame().rename(index=str)
    views = {"clinical": patients.loc[:, "Diam":"Age"], "genes": patients.loc[:, "TSPYL5":]}
    outcome = patients[["time", "event"]]
    return benchmark_folder("nki70_survival", "survival", views, outcome, "clinical")


def aml_survival(read: Read) -> Folder:
    """Survival in acute myeloid leukaemia (Papaemmanuil et al. 2016, Gerstung et al. 2017).

    The accepted mutation calls are made 0/1 by gene. For CEBPA, NPM1 and FLT3, the clinical table's
    own columns take their place.
    """
    objects = read_r(read(GERSTUNG, "data/AMLSG_Clinical_Anon.RData"))
    patients = objects["clinicalData"].data_frame().set_index("PDID").rename(index=str)
    calls = read_table(read(GERSTUNG, "data/AMLSG_Genetic.txt"), sep="\t")
    calls = calls[calls["FINAL_CALL"] == "OK"]
    counts = pd.crosstab(calls["SAMPLE_NAME"], calls["GENE"]).reindex(patients.index, fill_value=0)
    sequenced = counts.clip(upper=1).drop(columns=["CEBPA", "NPM1", "FLT3"])
    tested = patients[["MLL_PTD", "CEBPA", "NPM1", "FLT3_TKD", "FLT3_ITD", "FLT3_other"]]
    history = patients[["AOD", "gender", "TypeAML", "Performance_ECOG", "Splenomegaly"]]
    blood = patients[["HB", "platelet", "wbc", "LDH", "BM_Blasts", "PB_Blasts"]]
    karyotype = patients.loc[:, "inv3_t3_3":"complex"].join(patients[["t_9_11", "t_v_11"]])
    views = {
        "clinical": history.join(blood),
        "cytogenetics": karyotype.astype(float),
        "mutations": sequenced.join(tested),
    }
    outcome = pd.DataFrame({"time": patients["OS"], "event": patients["Status"]})
    return benchmark_folder("aml_survival", "survival", views, outcome, "clinical")


def first_assay(experiment: RValue) -> RValue:
    """The matrix within a SummarizedExperiment of Bioconductor."""
    return experiment["assays"][".xData"][".->data"]["listData"].element(0)


def by_patient(assay: RValue) -> pd.DataFrame:
    """The first twelve characters of a TCGA barcode name the patient."""
    return assay.matrix().T.rename(index=lambda barcode: barcode[:12])


def acc_survival(read: Read) -> Folder:
    """Survival in adrenocortical carcinoma (TCGA, Zheng et al. 2016).

    The proteins of `miniACC` are left out, and the patients with the other four assays are kept.
    """
    study = read_r(read(WALDRON, "data/miniACC.RData"))["miniACC"]
    patients = pd.DataFrame(study["colData"]["listData"].columns()).set_index("patientID")
    experiments = study["ExperimentList"]["listData"]
    assays = {
        "mrna": by_patient(first_assay(experiments["RNASeq2GeneNorm"])),
        "copy_number": by_patient(first_assay(experiments["gistict"])),
        "mutations": by_patient(experiments["Mutations"]),
        "mirna": by_patient(first_assay(experiments["miRNASeqGene"])),
    }
    for assay in assays.values():
        patients = patients[patients.index.isin(assay.index)]
    stages = ["pathologic_stage", "pathology_T_stage", "pathology_N_stage"]
    views = {"clinical": patients[["years_to_birth", "gender", *stages, "residual_tumor"]]} | assays
    time = patients["days_to_death"].fillna(patients["days_to_last_followup"])
    outcome = pd.DataFrame({"time": time, "event": patients["vital_status"]})
    return benchmark_folder("acc_survival", "survival", views, outcome, "clinical")


def gdsc_mek(read: Read) -> Folder:
    """The response of cell lines to the MEK inhibitor PD-0325901 (Garnett et al. 2012).

    The matrix of `exampleGDSC` is split by kind of feature, and its 13 indicators of tissue are
    made one column of text.
    """
    lines = read_r(read(BAYES_SUR, "data/exampleGDSC.rda"))["exampleGDSC"]["data"].matrix()
    lines.index = numbered("c", lines.index + 1, 3)
    views = {
        "tissue": lines.loc[:, "digestive_system":"bone"].idxmax(axis=1).to_frame("tissue"),
        "expression": lines.loc[:, "TFPT":"PBX1"],
        "copy_number": lines.filter(regex=r"\.CNV$"),
        "mutations": lines.filter(regex=r"\.MUT$"),
    }
    outcome = lines["PD-0325901"].to_frame("y")
    return benchmark_folder("gdsc_mek", "regression", views, outcome, "tissue")


def breast_cohort(cohort: RValue, views: list[str]) -> Folder:
    tables = {view: cohort[view].matrix() for view in views}
    tables["outcome"] = pd.DataFrame({"subtype": cohort["subtype"].value()}, tables["mrna"].index)
    return csv_files(tables, all_digits)


def breast_tcga(read: Read) -> Folder:
    """Three subtypes of breast cancer, with a test set (TCGA, Singh et al. 2019).

    The matrices of `breast.TCGA` are written as CSV files.
    """
    study = read_r(read(MIXOMICS, "data/breast.TCGA.rda"))["breast.TCGA"]
    training = breast_cohort(study["data.train"], ["mrna", "mirna", "protein"])
    test = breast_cohort(study["data.test"], ["mrna", "mirna"])
    return training | {f"test/{path}": file for path, file in test.items()}


def breast_tcga_benchmark(read: Read) -> Folder:
    """Three subtypes of breast cancer (TCGA, Singh et al. 2019).

    The training set of `breast_tcga` is kept.
    """
    files = breast_tcga(read)
    views = {view: files[f"{view}.csv"] for view in ("mrna", "mirna", "protein")}
    outcome = read_table(files["outcome.csv"], index_col=0)["subtype"].to_frame("y")
    return benchmark_copy("breast_tcga", "multiclass", views, outcome)


def stored_in(backend: RValue) -> RValue:
    """The data within a backend of mlr3."""
    return backend[".__enclos_env__"]["private"][".data"]


def tcga_paad_survival(read: Read) -> Folder:
    """Survival in pancreatic cancer (TCGA, Wissel et al. 2023).

    The table of each mlr3 task is written as a CSV file, without the count of lymph nodes.
    """
    tasks = read_r(read(PDAC, "data/wissel2023/task_list.rds"))
    # The clinical backend joins two others, of which the second has only the lymph nodes.
    clinical = stored_in(stored_in(tasks["clinical"]["backend"])["b1"])
    patients = clinical.data_frame().set_index("patient_id")
    tables = {
        "outcome": patients[["time", "status"]].rename(columns={"status": "event"}),
        "clinical": patients[["age", "sex", "tumor_stage"]],
    }
    for view in ("gex", "cnv", "rppa", "mutation", "meth"):
        table = stored_in(tasks[view]["backend"]).data_frame().set_index("patient_id")
        tables[view] = table.filter(regex=f"^{view}_")
    return csv_files(tables, all_digits)
