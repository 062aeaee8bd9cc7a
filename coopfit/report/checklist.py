"""Which items of TRIPOD+AI (Collins and others, 2024) a run covers, and which its author must."""

from collections.abc import Iterator

import pandas as pd

from coopfit.analyses.analysis import Chapter, Section
from coopfit.analyses.participants import clinical_columns
from coopfit.analyses.run import Run

#: An item's number and topic, where the report has it, and what is left to the author.
Item = tuple[str, str, str, str]
_SAMPLES = f'"{Chapter.SAMPLES}"'


def checklist(run: Run) -> Section:
    items = [
        *_introduction(),
        *_data(),
        *_analysis(run),
        *_conduct(),
        *_results(run),
        *_discussion(),
    ]
    rows = [
        (
            number,
            topic,
            "in part" if given and left else "covered" if given else "author",
            given,
            left,
        )
        for number, topic, given, left in items
    ]
    table = pd.DataFrame(
        rows, columns=["item", "topic", "status", "in this report", "for the author"]
    )
    counts = table["status"].value_counts()
    text = (
        f"Of the {len(table)} rows below, this run covers {counts.get('covered', 0)}, and "
        f"{counts.get('in part', 0)} in part. "
        f"The other {counts.get('author', 0)} only the author can supply."
    )
    note = (
        "The numbers are those of the TRIPOD+AI statement (Collins and others, BMJ, 2024), and the "
        "words are coopfit's. A journal will want the statement's own form."
    )
    return Section(text=text, table=table, note=note, text_columns=5, file="tripod ai checklist")


def _introduction() -> Iterator[Item]:
    yield "1, 2", "Title and abstract", "", "Name the patients, the outcome and the kind of study."
    yield (
        "3",
        "Background",
        "",
        "The clinical need, who would use the model, and known inequalities.",
    )
    yield "4", "Objectives", "", "Say whether you develop a model, evaluate one, or both."


def _data() -> Iterator[Item]:
    yield "5", "Source of the data", "", "Where the data come from, and their dates."
    yield "6", "Participants", "", "The setting, who was eligible, and how they were treated."
    yield (
        "7",
        "Preparing the data",
        "The methods give each step of the fit.",
        "Any cleaning before that.",
    )
    yield (
        "8",
        "Outcome",
        f"{_SAMPLES} has its column and coding.",
        "How, when and by whom it was assessed, and whether blindly.",
    )
    yield (
        "9",
        "Predictors",
        f"{_SAMPLES} lists the views.",
        "Why they were chosen, how and when they were measured, and whether blindly.",
    )
    yield "10", "Sample size", "", "Why the study has this size, and whether that is enough."
    yield "11", "Missing data", f"{_SAMPLES} counts them, and the methods give their handling.", ""


def _analysis(run: Run) -> Iterator[Item]:
    made = list(run.comparisons.values())
    yield "12a", "Use of the data", "The methods give the folds and any test set.", ""
    yield "12b", "Handling of predictors", "The methods give the transforms and the scaling.", ""
    yield (
        "12c",
        "Model and tuning",
        "The methods and the tuning describe them.",
        "Why you chose this model.",
    )
    if any(len(each.batches) for each in made):
        yield (
            "12d",
            "Differences between centres",
            "The methods give how the batches were compared.",
            "",
        )
    else:
        yield "12d", "Differences between centres", "", "If there were several, compare them."
    if made:
        yield "12e", "Measures of performance", "The methods name them.", ""
    else:
        yield "12e", "Measures of performance", "", "The model was not evaluated. Evaluate it."
    yield "12f, 24", "Updating the model", "", "This run did none. Report any that you do."
    yield (
        "12g",
        "Computing predictions",
        "The methods name the software, and the model is saved.",
        "",
    )
    if "class weights" in run.final.features:
        yield (
            "13",
            "Class imbalance",
            "The methods tell of the class weights.",
            "Why, and any recalibration.",
        )
    else:
        yield "13", "Class imbalance", "No class was reweighted or resampled.", ""
    compared = "The subgroups are compared." if any(len(each.subgroups) for each in made) else ""
    yield "14", "Fairness", compared, "Which groups matter, and what you did to be fair to them."
    if any(len(each.decisions) for each in made):
        yield (
            "15",
            "Output and threshold",
            "The decisions are given with their threshold.",
            "Why it suits the clinic.",
        )
    else:
        yield (
            "15",
            "Output and threshold",
            "",
            "What the model gives, and any threshold for acting.",
        )
    shift = "The shift of each view is measured." if "test" in run.comparisons else ""
    yield "16", "Training against evaluation", shift, "Any difference in setting or definitions."


def _conduct() -> Iterator[Item]:
    yield "17", "Ethics", "", "The committee, and the consent or its waiver."
    yield (
        "18a-d",
        "Openness",
        "",
        "Funding, conflicts of interest, the protocol and its registration.",
    )
    yield (
        "18e, f",
        "Data and code",
        "The methods give the config and checksums.",
        "Where others can get them.",
    )
    yield "19", "Patients and the public", "", "How they took part in the research, if they did."


def _results(run: Run) -> Iterator[Item]:
    made = list(run.comparisons.values())
    yield (
        "20a",
        "Flow of participants",
        f"{_SAMPLES} starts from the files.",
        "Exclusions before those.",
    )
    described = (
        f"{_SAMPLES} describes the clinical columns." if clinical_columns(run, run.train) else ""
    )
    yield "20b", "Characteristics", described, "Any demographics or treatments that it lacks."
    if run.test is not None and described:
        yield "20c", "The test set's characteristics", "They stand beside those of training.", ""
    else:
        yield "20c", "The test set's characteristics", "", "Compare any with those of training."
    yield "21", "Numbers analysed", f"{_SAMPLES} counts the samples and their outcomes.", ""
    how = "described" if run.final.found["equation"] is None else "stated with its equation"
    saved = f"The model is {how}, and saved as a file."
    yield "22", "The model in full", saved, "How others can get it."
    if any(len(each.subgroups) for each in made):
        yield "23a", "Performance", "It is given with intervals, overall and in subgroups.", ""
    else:
        overall = "It is given with intervals." if made else ""
        yield "23a", "Performance", overall, "The same in the subgroups that matter."
    if any(len(each.batches) for each in made):
        yield "23b", "Performance by centre", "Each batch has its scores and its calibration.", ""
    else:
        yield "23b", "Performance by centre", "", "Report it if there were several."


def _discussion() -> Iterator[Item]:
    yield "25", "Interpretation", "", "What the results mean beside earlier studies."
    yield "26", "Limitations", "", "Such as the sample's size and reach. Read the warnings first."
    yield (
        "27",
        "Use in care",
        "",
        "What to do with poor inputs, what users must know, and next steps.",
    )
