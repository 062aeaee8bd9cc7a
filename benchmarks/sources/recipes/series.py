"""Studies with a series in time beside a table."""

import numpy as np
import pandas as pd

from sources.folders import Folder, described, fixed_folds, with_folds
from sources.r_files import read_r
from sources.repositories import Read, Repository
from sources.tables import csv_files, numbered, read_table

PHYSIONET = Repository(
    "SamuelJoray/Predicting-Mortality-of-ICU-Patients", "7d004326132fddd268f645bf0b37217fd15bcedb"
)
PPG = Repository("anand-bachker/MLA-PPG", "fa15d75f80c9ad61a59e918e31497bf25dfb58a6")
SURVIVAL = Repository("cran/survival", "e4f35ec7d7d7da14bf678a48c4304bb57d7047bb")
AT_ADMISSION = ["Age", "Gender", "Height", "ICUType", "Weight"]
UNITS = {1: "coronary", 2: "cardiac_surgery", 3: "medical", 4: "surgical"}
LANDMARK_DAY = 760


def icu_readings(read: Read, stays: pd.Index) -> pd.DataFrame:
    """A row for each reading, with the time in hours. A negative value stands for unknown."""
    records = {
        stay: read_table(read(PHYSIONET, f"set-c/{stay.removeprefix('p')}.txt")) for stay in stays
    }
    readings = pd.concat(records, names=["stay"]).reset_index("stay")
    clock = readings["Time"].str.split(":", expand=True).astype(int)
    readings["time"] = clock[0] + clock[1] / 60
    return readings[readings["Value"] >= 0]


def icu(read: Read) -> Folder:
    """Death in hospital, from two days in intensive care (Silva et al. 2012, set C).

    A subset of 1,000 stays is kept. The readings, without the weight and the flag for ventilation,
    become a row for each time and a column for each channel. Repeated readings are averaged.
    """
    folds = fixed_folds("beyond_tables/icu")
    stays = read_table(read(PHYSIONET, "Outcomes-c.txt"))
    stays.index = numbered("p", stays["RecordID"], 6)
    readings = icu_readings(read, folds.index)
    first = readings[readings["time"] == 0].groupby(["stay", "Parameter"])["Value"].first()
    admission = first.unstack().loc[folds.index, AT_ADMISSION]
    admission["ICUType"] = admission["ICUType"].map(UNITS)
    monitored = readings[~readings["Parameter"].isin([*AT_ADMISSION, "RecordID", "MechVent"])]
    monitoring = monitored.groupby(["stay", "time", "Parameter"])["Value"].mean().unstack()
    tables = {
        "admission": admission,
        "monitoring": monitoring.reset_index("time"),
        "outcome": pd.DataFrame({"y": stays.loc[folds.index, "In-hospital_death"], "fold": folds}),
    }
    return csv_files(tables) | described(
        PHYSIONET,
        kind="binary",
        types={"admission": "table", "monitoring": "series"},
        study="Silva 2012 (PhysioNet/CinC Challenge 2012, set C)",
        licence="ODC-By 1.0 at PhysioNet (not checked; third-party copy)",
        notes="Death in hospital, from 48 hours of irregular vitals and labs. Time is in hours; "
        "most cells are empty.",
    )


def waveform(recording: bytes) -> pd.DataFrame:
    """The first 2.1 s of a recording at 1,000 Hz, in means of ten readings."""
    readings = np.array(recording.split(), float)[:2100]
    means = readings.reshape(-1, 10).mean(axis=1)
    return pd.DataFrame({"time": np.arange(len(means)) / 100, "ppg": means})


def pulse_wave(read: Read) -> Folder:
    """Systolic pressure, from the pulse at a fingertip (Liang et al. 2018, PPG-BP).

    Each subject's first recording is averaged down to 100 Hz.
    """
    subjects = read_table(read(PPG, "SubjectData.csv"))
    subjects.index = numbered("s", subjects["subject_ID"], 4)
    waves = {
        subject: waveform(read(PPG, f"PPGBPDatabase/{number}_1.txt"))
        for subject, number in subjects["subject_ID"].items()
    }
    columns = {
        "Sex(M/F)": "sex",
        "Age(year)": "age",
        "Height(cm)": "height",
        "Weight(kg)": "weight",
        "BMI(kg/m^2)": "bmi",
    }
    outcome = subjects["Systolic Blood Pressure(mmHg)"].to_frame("y")
    tables = {
        "clinical": subjects[list(columns)].rename(columns=columns),
        "ppg": pd.concat(waves).droplevel(1),
        "outcome": with_folds(outcome, "beyond_tables/pulse_wave"),
    }
    return csv_files(tables) | described(
        PPG,
        kind="regression",
        types={"clinical": "table", "ppg": "series"},
        study="Liang 2018 (PPG-BP)",
        licence="CC0 at figshare (not checked; third-party copy)",
        notes="Systolic pressure, from the first 2.1 s fingertip recording at 100 Hz. Regular and "
        "complete.",
    )


def pbc_visits(read: Read) -> Folder:
    """Survival in primary biliary cholangitis (Murtaugh et al. 1994, the Mayo Clinic's `pbcseq`).

    Patients who were followed past day 760 are kept, with their visits up to that day. Survival
    counts from that day, and a transplant censors it.
    """
    visits = read_r(read(SURVIVAL, "data/pbc.rda"))["pbcseq"].data_frame()
    visits.index = numbered("p", visits["id"], 4)
    visits = visits[(visits["futime"] > LANDMARK_DAY) & (visits["day"] <= LANDMARK_DAY)]
    patients = visits[~visits.index.duplicated()]
    died = patients["status"] == 2
    outcome = pd.DataFrame({"time": patients["futime"] - LANDMARK_DAY, "event": died.astype(int)})
    blood = ["bili", "chol", "albumin", "alk.phos", "ast", "platelet", "protime"]
    signs = ["ascites", "hepato", "spiders", "edema"]
    tables = {
        "baseline": patients[["trt", "age", "sex", "stage"]],
        "visits": visits[["day", *blood, *signs]].rename(columns={"day": "time"}),
        "outcome": with_folds(outcome, "beyond_tables/pbc_visits"),
    }
    return csv_files(tables) | described(
        SURVIVAL,
        kind="survival",
        types={"baseline": "table", "visits": "series"},
        study="Murtaugh 1994 (Mayo PBC, pbcseq)",
        licence="LGPL (>= 2)",
        notes="Death after a landmark at day 760, from the one to five visits before it. "
        "Transplants are censored.",
    )
