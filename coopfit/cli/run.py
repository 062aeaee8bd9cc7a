"""`coopfit run`: from a config file to a folder of results."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coopfit.cli import terminal
from coopfit.comparison import importance
from coopfit.comparison.assemble import Plan, assemble, with_outcomes
from coopfit.comparison.compare import make_plan
from coopfit.comparison.final_fit import FinalFit, edge_warnings
from coopfit.comparison.methods import STABLE, MethodSet, choose
from coopfit.comparison.result import Comparison
from coopfit.comparison.splits import OuterFold, Study, outer_folds, prepare
from coopfit.comparison.tasks.cache import Cache, Record, versions
from coopfit.comparison.tasks.executor import Executor
from coopfit.comparison.tasks.keys import fingerprint, task_keys
from coopfit.comparison.tasks.task import Task
from coopfit.config.load import Spec, load_spec
from coopfit.dataset.build_estimator import build_estimator
from coopfit.dataset.load import Dataset, load_dataset
from coopfit.dataset.preflight import preflight
from coopfit.errors import InputError, noting_warnings
from coopfit.report import html
from coopfit.report.results import Results
from coopfit.report.run_folder import RunFolder


@dataclass
class _Work:
    """The fits of a run. The final model is also the one that predicts the test set."""

    study: Study
    own: str
    final: Task
    plans: dict[str, tuple[MethodSet, Plan]]
    #: Finds the stable features of all samples, if they are asked for.
    stable: Task | None

    @property
    def tasks(self) -> list[Task]:
        plans = [plan for _, plan in self.plans.values()]
        compared = [task for plan in plans for tasks in plan.values() for task in tasks]
        return [self.final, *compared, *([self.stable] if self.stable else [])]


def run(
    config: Path,
    data_dir: Path | None = None,
    out: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> None:
    """Compare the methods, fit the final model, write the results and print a summary."""
    if jobs == 0:
        raise InputError("--jobs 0 would do nothing. Give 1 or more, or -1 for every core.")
    with noting_warnings() as notes:
        try:
            spec = load_spec(config, data_dir)
            dataset = load_dataset(spec)
            terminal.say("\n".join(dataset.summary()))
            notes += preflight(spec, dataset)
            work = _lay_out(spec, dataset)
        finally:  # a warning may explain the error
            for note in notes:
                terminal.warn(note)
    inputs = {str(path): _checksum(path) for path in dataset.files}
    key = fingerprint(list(task_keys(work.study, work.tasks).values()), spec.name)
    settings = _resolved(spec, work.study.estimator)
    origin = {"config": settings, "inputs": inputs, "versions": versions()}
    folder = RunFolder(out or Path("runs", _folder_name(spec.name)), key, overwrite, origin)
    if earlier := folder.finished_with():
        terminal.show_earlier_results(folder.path, earlier, versions())
        return
    folder.claim([config, *dataset.files])
    with terminal.progress(folder.path) as progress:
        n_jobs = jobs or work.study.estimator.n_jobs
        executor = Executor(n_jobs, scheduler, Cache(folder.cache), progress)
        records = executor.run(work.study, work.tasks)
    results = _results(spec, dataset, work, records, notes, inputs)
    written = folder.publish(results.files() | {"report.html": html.render(results).encode()})
    terminal.show_results(results, folder.path, written)


def _lay_out(spec: Spec, dataset: Dataset) -> _Work:
    test = dataset.test and (dataset.test.X, dataset.test.y, dataset.test.fit_params)
    given = dataset.X, dataset.y, dataset.fit_params, test
    study = prepare(
        build_estimator(spec, dataset=dataset), *given, keep_order=dataset.folds is not None
    )
    evaluate = spec.evaluate
    options = evaluate.stable_features if evaluate else None
    stable = False if options is None else options.model_dump(exclude_none=True)
    method_set = choose(
        study.estimator, study.train.X, evaluate.methods if evaluate else [], stable
    )
    permute = evaluate.importance if evaluate else True
    folds = _folds(spec, dataset, study)
    provenance = json.dumps(dataset.provenance)
    final = Task(method_set.recipes[method_set.own], None, True, permute and not folds, provenance)
    plans = {"folds": (method_set, make_plan(method_set, folds, permute))} if folds else {}
    if study.test is not None and study.test.y is not None:
        tested = method_set.for_test_set(study.test.X)
        plans["test"] = tested, make_plan(tested, [None], permute) | {method_set.own: [final]}
    listing = Task(method_set.recipes[STABLE], None) if STABLE in method_set.recipes else None
    return _Work(study, method_set.own, final, plans, listing)


def _folds(spec: Spec, dataset: Dataset, study: Study) -> list[OuterFold]:
    if not spec.evaluate or spec.evaluate.folds == 0:
        return []
    folds: Any = spec.evaluate.folds
    if dataset.folds is not None:
        labels = np.asarray(dataset.folds)
        masks = [labels == label for label in np.unique(labels)]
        folds = [(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in masks]
    return outer_folds(study, folds, spec.evaluate.repeats)


def _results(
    spec: Spec,
    dataset: Dataset,
    work: _Work,
    records: dict[Task, Record],
    notes: list[str],
    inputs: dict[str, str],
) -> Results:
    study, record = work.study, records[work.final]
    family = study.train.outcome.family
    positive = str(dataset.positive) if study.train.outcome.n_classes == 2 else None
    flipped = positive is not None and positive == str(study.train.outcome.labels[0])
    final = FinalFit(record, -1 if flipped else 1)
    made, failures = _comparisons(work, records, positive)
    edges = edge_warnings(final.cv_results_, record.facts["has_joint"])
    sources = {"data": notes, "final model": record.facts["warnings"] + edges + failures}
    test_predictions = None
    if study.test is not None:
        rows = np.arange(len(study.test.X))
        test_predictions = with_outcomes(study.test, rows, record.tables["predictions"])
    return Results(
        name=spec.name,
        method=work.own,
        family=family,
        X=study.train.X,
        final=final,
        by_folds=made.get("folds"),
        by_test_set=made.get("test"),
        predictions=_predictions(work, record, made.get("folds")),
        test_predictions=test_predictions,
        features=_features(work, records, positive, final.sign),
        warnings=_warnings(sources, made),
        data_summary=dataset.summary(),
        overlap=dataset.overlap,
        positive=positive,
        config=_resolved(spec, study.estimator),
        inputs=inputs,
        stable=None if work.stable is None else _stable_features(records[work.stable]),
        calibration_time=spec.evaluate.calibration_time if spec.evaluate else None,
    )


def _comparisons(
    work: _Work, records: dict[Task, Record], positive: str | None
) -> tuple[dict[str, Comparison], list[str]]:
    """Held-out samples that cannot be scored are no reason to withhold the model."""
    made, failures = {}, []
    for how, (method_set, plan) in work.plans.items():
        try:
            made[how] = replace(assemble(work.study, method_set, plan, records), positive=positive)
        except InputError as error:
            failures.append(f"{how}: {error}")
    return made, failures


def _predictions(work: _Work, final: Record, by_folds: Comparison | None) -> pd.DataFrame:
    if by_folds is None:
        train = work.study.train
        fitted = with_outcomes(train, np.arange(len(train.X)), final.tables["fitted"])
        return fitted.assign(repeat=np.nan, fold=np.nan, held_out=False)
    own = by_folds.predictions[by_folds.predictions["method"] == work.own]
    return own.drop(columns="method").assign(held_out=True)


def _features(
    work: _Work, records: dict[Task, Record], positive: str | None, sign: int
) -> pd.DataFrame:
    tasks = work.plans["folds"][1][work.own] if "folds" in work.plans else []
    folds = [records[task].tables["features"] for task in tasks]
    table = importance.across_fits(folds, records[work.final].tables["features"])
    table = table.reindex(columns=importance.COLUMNS + importance.COEFFICIENTS)
    if positive is not None:
        signed = ["coefficient", "standardised"]
        table[signed] = sign * table[signed] + 0.0  # adding zero turns -0.0 into 0.0
        table["class"] = pd.Series(positive, table.index).where(table["coefficient"].abs() > 0)
    return table


def _stable_features(record: Record) -> pd.DataFrame:
    table = record.tables["stable_features"]
    table.attrs = record.facts["stable_features"]
    return table


def _warnings(sources: dict[str, list[str]], made: dict[str, Comparison]) -> pd.DataFrame:
    rows = [(message, source) for source, messages in sources.items() for message in messages]
    for how, comparison in made.items():
        for message, fits, methods in comparison.warnings.to_numpy():
            rows.append((message, f"{how}: {methods} (fits: {fits})" if fits else how))
    return pd.DataFrame(rows, columns=["message", "source"]).drop_duplicates("message")


def _resolved(spec: Spec, estimator: Any) -> dict[str, Any]:
    """The config with the estimator's defaults written out. The family's follows the outcome."""
    config = spec.model_dump(mode="json", exclude_none=True)
    for name, default in type(estimator)().get_params(deep=False).items():
        if name in type(spec.model).model_fields and default is not None and name != "family":
            config["model"].setdefault(name, default)
    return config


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _folder_name(name: str) -> str:
    """The name as one harmless part of a path."""
    kept = "".join(letter if letter.isalnum() or letter in "-_." else "-" for letter in name)
    return kept.strip(".-")[:60] or "run"
