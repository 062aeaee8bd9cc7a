"""Every study's recipe, by the path of its folder."""

from collections.abc import Callable
from pathlib import PurePosixPath

from sources.folders import Folder
from sources.recipes import (
    bags,
    blood,
    brain,
    cancer,
    digits,
    genetics,
    images,
    microbiome,
    series,
    soil,
    text,
)
from sources.repositories import Read

RECIPES: dict[str, Callable[[Read], Folder]] = {
    "baxter": microbiome.baxter,
    "breast_tcga": cancer.breast_tcga,
    "covid_severity": blood.covid_severity,
    "ibd_franzosa": microbiome.ibd_franzosa,
    "labor_onset": blood.labor_onset,
    "mfeat": digits.mfeat,
    "soil": soil.soil,
    "ssi": blood.ssi,
    "tcga_paad_survival": cancer.tcga_paad_survival,
    "bags/elephant": bags.elephant,
    "bags/ki67": bags.ki67,
    "bags/musk1": bags.musk1,
    "bags/stroke": bags.stroke,
    "benchmark/acc_survival": cancer.acc_survival,
    "benchmark/aml_survival": cancer.aml_survival,
    "benchmark/breast_tcga": cancer.breast_tcga_benchmark,
    "benchmark/gastrectomy": microbiome.gastrectomy,
    "benchmark/gdsc_mek": cancer.gdsc_mek,
    "benchmark/ibd_franzosa": microbiome.ibd_franzosa_benchmark,
    "benchmark/infant_diet": microbiome.infant_diet,
    "benchmark/jacobs_ibd": microbiome.jacobs_ibd,
    "benchmark/labor_onset": blood.labor_onset_benchmark,
    "benchmark/mars_ibs": microbiome.mars_ibs,
    "benchmark/mfeat_500": digits.mfeat_500,
    "benchmark/mice_weight": genetics.mice_weight,
    "benchmark/nki70_survival": cancer.nki70_survival,
    "benchmark/rosmap": brain.rosmap,
    "benchmark/sinha_crc": microbiome.sinha_crc,
    "benchmark/wheat_yield": genetics.wheat_yield,
    "beyond_tables/breast_ultrasound": images.breast_ultrasound,
    "beyond_tables/clothing": text.clothing,
    "beyond_tables/icu": series.icu,
    "beyond_tables/leaves": images.leaves,
    "beyond_tables/pbc_visits": series.pbc_visits,
    "beyond_tables/pulse_wave": series.pulse_wave,
    "beyond_tables/triage": text.triage,
}


def chosen(words: list[str]) -> list[str]:
    """The studies that a word names, with or without their folder, and those in a named folder."""
    paths = map(PurePosixPath, RECIPES)
    return [
        str(path) for path in paths if path.name in words or any(map(path.is_relative_to, words))
    ]
