"""Soil, measured by sensors in the field."""

import pandas as pd

from sources.folders import Folder
from sources.r_files import read_r
from sources.repositories import Read, Repository
from sources.tables import FIVE_DIGITS, numbered, rounded_csv_files

LIMESODA = Repository("JonasSchmidinger/LimeSoDa", "28b0638bfab305fc27872135610a3b8bf8a9dd9a")
BENCHMARKING = Repository(
    "JonasSchmidinger/LimeSoDa_benchmarking", "7bad42df9791e45d27ab3d4dc63096f9b423dd54"
)
#: LimeSoDa's other 16 fields are held back.
FIELDS = [
    "B.204",
    "BB.30_1",
    "BB.51",
    "G.104",
    "H.138",
    "MG.112",
    "MWP.36",
    "NRW.115",
    "NRW.62",
    "PC.45",
    "RP.62",
    "SC.93",
    "SM.40",
    "SP.231",
    "SSP.58",
]
OUTCOMES = {"SOC": "carbon", "pH": "ph", "Clay": "clay"}
#: A pattern for the names of each sensor's columns.
SENSORS = {
    "conductivity": r"^(ERa|CSMoisture)",
    "electrode": r"^pH_ISE$",
    "gamma": r"^G_",
    "satellite": r"^(B\d|G?NDVI$)",
    "spectrum": r"^w[ln]_",
    "terrain": r"^(Altitude|Slope)$",
}


def field_files(read: Read, field: str) -> Folder:
    published = read_r(read(LIMESODA, f"data/{field}.rda"))[field]
    samples = published["Dataset"].data_frame().rename(columns={"SOM_target": "SOC_target"})
    samples.index = numbered("s", range(1, len(samples) + 1), 3)
    sensors = {sensor: samples.filter(regex=pattern) for sensor, pattern in SENSORS.items()}
    tables = {f"{field}/{sensor}": table for sensor, table in sensors.items() if not table.empty}
    outcome = pd.DataFrame({ours: samples[f"{theirs}_target"] for theirs, ours in OUTCOMES.items()})
    tables[f"{field}/outcome"] = outcome.assign(fold=published["Folds"].value())
    return rounded_csv_files(tables)


def peers_scores(read: Read) -> bytes:
    content = read(BENCHMARKING, "Benchmarking_results_analysis/Results_bind.rds")
    results = read_r(content).data_frame()
    results = results[results["Dataset"].isin(FIELDS)]
    errors = pd.DataFrame(
        {
            "field": results["Dataset"],
            "outcome": results["Property"].replace("SOM", "SOC").map(OUTCOMES),
            "learner": results["learning_algorithm"].str.lower(),
            "error": 1 - results["R2"],
        }
    )
    scores = errors.pivot(index=["field", "outcome"], columns="learner", values="error")
    scores["best_peer"] = scores.min(axis=1)
    return scores.to_csv(float_format=FIVE_DIGITS, lineterminator="\n").encode()


def soil(read: Read) -> Folder:
    """Carbon, pH and clay in 15 fields (Schmidinger et al. 2025, LimeSoDa, CC BY-SA 4.0).

    Each field's table is split by sensor, and keeps the authors' ten folds. In SP.231, `carbon` is
    organic matter. `scores.csv` has 1 - R2 of the authors' four learners.
    """
    files = {"scores.csv": peers_scores(read)}
    for field in FIELDS:
        files |= field_files(read, field)
    return files
