"""`coopfit run`: from a config file to a folder of results."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from coopfit.analyses.run import Questions
from coopfit.cli import terminal
from coopfit.comparison.assemble import without_advice_taken
from coopfit.comparison.procedures import method_set
from coopfit.comparison.study import Given, OuterFold, Study, outer_folds, prepare
from coopfit.comparison.tasks.cache import Cache, versions
from coopfit.comparison.tasks.executor import Executor, encoders_for
from coopfit.comparison.tasks.keys import fingerprint, task_keys
from coopfit.comparison.tasks.plan import Plan
from coopfit.comparison.tasks.task import Task
from coopfit.comparison.variants import with_variants
from coopfit.comparison.work import Work
from coopfit.errors import InputError, noting_warnings
from coopfit.estimators.base import Cooperative
from coopfit.io.output import json_bytes
from coopfit.report import html
from coopfit.report.model_files import file_of
from coopfit.report.results import Results
from coopfit.report.run_folder import RunFolder
from coopfit.study.config.load import Spec, load_spec
from coopfit.study.dataset.build_estimator import build_estimator, build_variants
from coopfit.study.dataset.dataset import Dataset
from coopfit.study.dataset.load import load_dataset
from coopfit.study.dataset.preflight import preflight


def run(
    config: Path,
    data_dir: Path | None = None,
    out: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    settings: Sequence[str] = (),
) -> None:
    """Compare the methods, fit the final model, write the results and print a summary."""
    if jobs == 0:
        raise InputError("--jobs 0 would do nothing. Give 1 or more, or -1 for every core.")
    with noting_warnings() as notes:
        try:
            spec = load_spec(config, data_dir, settings)
            dataset = load_dataset(spec)
            terminal.say("\n".join(dataset.summary()))
            notes += preflight(spec, dataset)
            work = _lay_out(spec, dataset)
            encoders_for(work.study, work.tasks)  # the report must tell of any that is missing
        finally:  # a warning may explain the error
            for note in notes:
                terminal.warn(note)
    inputs = {str(path): _checksum(path) for path in dataset.files}
    keys = list(task_keys(work.study, work.tasks).values())
    key = fingerprint(keys, spec.name, spec.shown_images, _costs(spec), _reported(work, dataset))
    resolved = _resolved(spec, work.study.trainer.estimator)
    origin = {"config": resolved, "set": list(settings), "inputs": inputs, "versions": versions()}
    folder = RunFolder(out or Path("runs", _folder_name(spec.name)), key, overwrite, origin)
    if earlier := folder.finished_with():
        terminal.show_earlier_results(folder.path, earlier, versions())
        return
    folder.claim([config, *dataset.files])
    with terminal.progress(folder.path) as progress:
        n_jobs = jobs or work.study.options.n_jobs
        executor = Executor(n_jobs, scheduler, Cache(folder.cache), progress)
        records = without_advice_taken(work.study, executor.run(work.study, work.tasks))
    results = Results.of(spec, dataset, work, records, notes, origin)
    written = folder.publish(results.files() | html.render(results))
    terminal.show_results(results, folder.path, written)


def _lay_out(spec: Spec, dataset: Dataset) -> Work:
    train = Given(dataset.X, dataset.y, dataset.fit_params, dataset.subgroups)
    test = None
    if dataset.test is not None:
        test = Given(
            dataset.test.X, dataset.test.y, dataset.test.fit_params, dataset.test.subgroups
        )
    estimator = build_estimator(spec, dataset=dataset)
    study = prepare(estimator, train, test, keep_order=dataset.folds is not None)
    study = with_variants(study, build_variants(spec, dataset))
    evaluate = spec.evaluate
    stable: bool | dict[str, Any] = False
    if evaluate and evaluate.stable_features is not None:
        stable = evaluate.stable_features.model_dump(exclude_none=True)
    names = evaluate.methods if evaluate else []
    reference = evaluate.reference if evaluate else None
    panels = evaluate.panels if evaluate else None
    methods, procedures = method_set(
        study.options, study.train, names, stable, _costs(spec), reference, panels, study.variants
    )
    questions = Questions()
    if evaluate:
        questions = Questions(
            evaluate.calibration_time, evaluate.risk_threshold, evaluate.against or {}
        )
    permute = evaluate.importance if evaluate else True
    folds = _folds(spec, dataset, study)
    final = Task(
        procedures[methods.own],
        fold=None,
        analysed=True,
        permutes=permute and not folds,
        provenance=json.dumps(dataset.provenance),
        reference=methods.reference,
    )
    also_saved = {
        method: Task(procedure, fold=None, provenance=final.provenance)
        for method, procedure in procedures.items()
        if file_of(method.name) and method != methods.own
    }
    plans = {}
    if folds:
        plans["folds"] = Plan.of(methods, procedures, folds, permute, questions)
    if study.test is not None and study.test.y is not None:
        tested = methods.for_test_set(study.test.X)
        plans["test"] = Plan.of(tested, procedures, [None], permute, questions)
    finals = {methods.own: final} | also_saved
    plans = {how: plan.with_finals(finals) for how, plan in plans.items()}
    return Work(study, methods.own, final, plans, also_saved, questions)


def _reported(work: Work, dataset: Dataset) -> bytes:
    """What changes the results of a run, and none of its fits."""
    subgroups = [each.subgroups for each in (dataset, dataset.test) if each is not None]
    annotations = {view: asdict(each) for view, each in dataset.annotations.items()}
    return json_bytes([asdict(work.questions), subgroups, annotations])


def _costs(spec: Spec) -> dict[str, float] | None:
    costs = {name: view.cost for name, view in spec.views.items() if view.cost is not None}
    return costs if costs and spec.evaluate else None


def _folds(spec: Spec, dataset: Dataset, study: Study) -> list[OuterFold]:
    if not spec.evaluate or spec.evaluate.folds == 0:
        return []
    folds: Any = spec.evaluate.folds
    if dataset.folds is not None:
        labels = np.asarray(dataset.folds)
        masks = [labels == label for label in np.unique(labels)]
        folds = [(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in masks]
    return outer_folds(study, folds, spec.evaluate.repeats)


def _resolved(spec: Spec, estimator: Cooperative) -> dict[str, Any]:
    """The config with the estimator's defaults written out. The family's follows the outcome."""
    config = spec.model_dump(mode="json", exclude_none=True)
    for name, variant in (spec.variants or {}).items():  # where an empty key has a meaning
        config["variants"][name] = variant.model_dump(mode="json", exclude_unset=True)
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
