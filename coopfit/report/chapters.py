"""What the report says, chapter by chapter, before any of it is drawn or written."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd
import yaml

from coopfit import plot
from coopfit.analyses import ANALYSES
from coopfit.analyses.analysis import Chapter, Picture, Section
from coopfit.errors import counted, in_prose
from coopfit.report.checklist import checklist
from coopfit.report.results import Results
from coopfit.scores.result import reading_of

_MOST_WARNINGS = 8  # that are shown unfolded


def chapters_of(results: Results) -> dict[str, list[Section]]:
    """By title, in the order of the page. A chapter with nothing to say is left out."""
    run = results.run
    found: dict[Chapter, list[Section]] = {chapter: [] for chapter in Chapter}
    flow, views = _of_samples(results)
    found[Chapter.SAMPLES].append(flow)
    for analysis in ANALYSES:
        for suffix, comparison in run.titled(""):
            if (section := analysis.section(comparison)) is not None:
                file = section.file and section.file + suffix
                found[analysis.chapter].append(
                    replace(section, heading=section.heading + suffix, file=file)
                )
        found[analysis.chapter] += analysis.sections(run)
    found[Chapter.SAMPLES].append(views)
    found[Chapter.WARNINGS] += _of_warnings(results.warnings)
    found[Chapter.METHODS] += _of_methods(results)
    found[Chapter.CHECKLIST].append(checklist(run))
    titles = {chapter: chapter.value for chapter in Chapter}
    if run.family.discrimination is None:
        titles |= {Chapter.DISCRIMINATION: "Accuracy", Chapter.SETS: "Prediction intervals"}
    if all(made.subgroups.empty for made in run.comparisons.values()):
        titles[Chapter.SUBGROUPS] = "Cohorts"
    filled = {chapter: [s for s in own if not s.is_empty] for chapter, own in found.items()}
    return {titles[chapter]: own for chapter, own in filled.items() if own}


def answers_of(results: Results) -> dict[str, list[str]]:
    """The short sentences at the top of the page, under how each comparison was made."""
    run = results.run
    found = {}
    for how, comparison in run.comparisons.items():
        sections = results.sections(how)
        answers = [*reading_of(comparison).answer, *(each.answer for each in sections)]
        found["On the test set" if how == "test" else "In cross-validation"] = list(
            filter(None, answers)
        )
    return found


def _of_samples(results: Results) -> tuple[Section, Section]:
    dataset = results.dataset
    cohorts = {"samples": dataset.flow}
    if dataset.test is not None:
        cohorts = {"training": dataset.flow, "test set": dataset.test.flow}
    steps = dict.fromkeys(step for flow in cohorts.values() for step in flow)
    counts = pd.DataFrame(cohorts, list(steps)).fillna(0).astype(int)
    counts = counts[counts.any(axis=1)].rename_axis("step").reset_index()
    outcome, samples, *of_reading = dataset.summary()
    flow = Section(
        "From the files to the analysis",
        f"{outcome} {samples}",
        counts,
        [len(counts) - 1],
        " ".join(of_reading).replace("`", ""),
        file="flow of samples",
    )
    overlap = dataset.overlap.rename(columns=lambda name: name.replace("_", " ")).reset_index()
    pictures = []
    if not results.run.train.X.present.all(axis=None):
        caption = (
            "Where a sample lacks a view, that view's contribution is inferred from the others."
        )
        draw = partial(plot.overlap, results.run.train.X)
        pictures.append(Picture("Samples in each view", caption, draw, len(overlap)))
    return flow, Section("Views", table=overlap, pictures=pictures, text_columns=2)


def _of_warnings(warnings: pd.DataFrame) -> Iterator[Section]:
    table = warnings.set_axis(["warning", "raised by"], axis=1)
    if table.empty:
        yield Section(text="None.")
        return
    is_long = len(table) > _MOST_WARNINGS
    heading = counted(len(table), "warning") if is_long else ""
    yield Section(heading, table=table, text_columns=2, file="warnings", folded=is_long)


def _of_methods(results: Results) -> Iterator[Section]:
    note = (
        "This paragraph describes this run, and is yours to adapt for a paper. Add how the samples "
        "were collected and measured, and any other analyses that you tried. The method is that of "
        'Ding, Li, Narasimhan and Tibshirani, "Cooperative learning for multiview analysis", PNAS, '
        "2022, doi:10.1073/pnas.2202113119."
    )
    yield Section(text=results.methods_paragraph, note=note)
    origin = results.origin
    versions = ", ".join(f"{name} {version}" for name, version in origin["versions"].items())
    settings = [f"--set {each}" for each in origin.get("set", ())]
    note = f"The command line had {in_prose(settings)}." if settings else ""
    yield Section("How to repeat this run", f"{versions}.", note=note)
    config = yaml.safe_dump(origin["config"], sort_keys=False, allow_unicode=True)
    yield Section("The config, with its defaults", listing=config, folded=True)
    if origin["inputs"]:
        table = pd.DataFrame(origin["inputs"].items(), columns=["file", "SHA-256"])
        yield Section("Checksums of the input files", table=table, text_columns=2, folded=True)
