"""The results of a run, and the tables and JSON that are written from them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.analyses import ANALYSES
from coopfit.analyses.analysis import Section
from coopfit.analyses.run import Run
from coopfit.analyses.tuning import edge_warnings
from coopfit.comparison.tasks.record import Record
from coopfit.comparison.tasks.task import Task
from coopfit.comparison.work import Work
from coopfit.io.output import csv_bytes, json_bytes
from coopfit.report.methods_paragraph import paragraph
from coopfit.report.model_files import FORMAT_VERSION, MODEL, NESTED, RESULTS, file_of
from coopfit.scores.methods import REFERENCE, STABLE_FEATURES
from coopfit.scores.predictions import with_outcomes
from coopfit.scores.result import Comparison
from coopfit.study.config.load import Spec
from coopfit.study.dataset.dataset import Dataset


@dataclass(frozen=True)
class Results:
    """All that a run found. The JSON, the report and the terminal's summary are views of it.

    Attributes:
        origin: the `config` with its defaults, the SHA-256 of the `inputs`, and the `versions`.
        warnings: message and source, those of the data and of the final model first.
    """

    name: str
    run: Run
    dataset: Dataset
    origin: dict[str, Any]
    warnings: pd.DataFrame
    methods_paragraph: str

    @classmethod
    def of(
        cls,
        spec: Spec,
        dataset: Dataset,
        work: Work,
        records: dict[Task, Record],
        notes: list[str],
        origin: dict[str, Any],
    ) -> Self:
        """`notes` are the warnings about the data."""
        comparisons, failures = work.comparisons(records)
        run = _run(spec, dataset, work, records, comparisons)
        options = work.study.options
        edges = edge_warnings(run.final.summary.results_as_tuned, options.joint is not None)
        sources = {"data": notes, "final model": records[work.final].warnings + edges + failures}
        for method, task in work.also_saved.items():
            sources[method.title or method.name.replace("_", " ")] = records[task].warnings
        methods = paragraph(run, spec, options, dataset.overlap)
        warnings = _warnings(sources, comparisons)
        return cls(spec.name, run, dataset, origin, warnings, methods)

    @property
    def finding(self) -> str:
        if not self.run.comparisons:
            return "The model was fitted but not evaluated, so how well it predicts is not known."
        findings = [comparison.finding for comparison in self.run.comparisons.values()]
        if len(findings) == 1:
            return findings[0]
        # Both, since a test set may overturn what the folds showed.
        folds, test = (text[0].lower() + text[1:] for text in findings)
        return f"In cross-validation, {folds}\nOn the test set, {test}"

    def sections(self, how: str) -> list[Section]:
        """What the analyses say of one of the comparisons."""
        made = (analysis.section(self.run.comparisons[how]) for analysis in ANALYSES)
        return [section for section in made if section is not None]

    def files(self) -> dict[str, bytes]:
        """The content of every output but the report."""
        run = self.run
        tables = {"predictions.csv": run.predictions, "test_predictions.csv": run.test_predictions}
        if run.comparisons:
            parts = [made.predictions.assign(split=how) for how, made in run.comparisons.items()]
            tables["all_predictions.csv"] = pd.concat(parts)
        for analysis in ANALYSES:
            tables |= {name: table_of(run) for name, table_of in analysis.files.items()}
        files = {name: csv_bytes(table) for name, table in tables.items() if table is not None}
        files |= {str(file_of(method)): fit.file for method, fit in run.other_models.items()}
        return files | {MODEL: run.final.file, RESULTS: json_bytes(self._json())}

    def _json(self) -> dict[str, Any]:
        run = self.run
        summary = run.final.summary
        how, first = next(iter(run.comparisons.items()), (None, None))
        test = None
        if run.test_predictions is not None:
            test = {"n_samples": len(run.test_predictions)} | _comparison(
                run.comparisons.get("test")
            )
        stable = None
        if run.stable is not None:
            selected = run.stable.table.query("selected").drop(columns="selected")
            stable = {**run.stable.terms, "among": run.stable.among, "selected": selected}
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "family": run.family.name,
            "family_parameter": run.final.family_parameter,
            "positive": run.head.positive_class,
            "threshold": run.final.threshold,
            "cause": run.cause,
            "n_samples": len(run.train.X),
            "method": run.method,
            "reference": run.reference,
            "rho": summary.rho,
            "alpha": summary.alpha,
            "tuned": summary.tuned,
            "solver": summary.solver,
            "converged": summary.converged,
            "stop_reason": summary.stop_reason,
            "blend": summary.shown_blend,
            "evaluation": how,
            **_comparison(first),
            "finding": self.finding,
            "methods_paragraph": self.methods_paragraph,
            "test": test,
            "stable_features": stable,
            "models": {run.method: MODEL} | {name: file_of(name) for name in run.other_models},
            "views": self.dataset.overlap.to_dict("index"),
            "encoders": run.final.encoders,
            "warnings": self.warnings,
            **self.origin,
        }


def _run(
    spec: Spec,
    dataset: Dataset,
    work: Work,
    records: dict[Task, Record],
    comparisons: dict[str, Comparison],
) -> Run:
    study = work.study
    head = study.options.head
    record = records[work.final]
    assert record.final is not None
    if (by_folds := comparisons.get("folds")) is not None:
        own = by_folds.predictions[by_folds.predictions["method"] == work.own.name]
        predictions = own.drop(columns="method").assign(held_out=True)
    else:
        rows = np.arange(len(study.train.X))
        fitted = with_outcomes(head, study.train, rows, record.final.fitted)
        predictions = fitted.assign(repeat=np.nan, fold=np.nan, held_out=False)
    test_predictions = None
    if study.test is not None and record.held_out is not None:
        rows = np.arange(len(study.test.X))
        test_predictions = with_outcomes(head, study.test, rows, record.held_out.predictions)
    if test_predictions is not None and (tested := comparisons.get("test")) is not None:
        own = tested.predictions[tested.predictions["method"] == work.own.name]
        test_predictions = own.drop(columns=["method", "repeat", "fold"])
    others = {method: records[task] for method, task in work.also_saved.items()}
    in_folds = work.plans["folds"].tasks[work.own] if "folds" in work.plans else []
    return Run(
        head=head,
        method=work.own.name,
        train=study.train,
        test=study.test,
        comparisons=comparisons,
        final=record.final,
        other_models={method.name: each.final for method, each in others.items() if each.final},
        found=record.found,
        found_in_folds=[records[task].found for task in in_folds],
        predictions=predictions,
        test_predictions=test_predictions,
        stable=others[STABLE_FEATURES].stable if STABLE_FEATURES in others else None,
        questions=work.questions,
        reference=work.final.reference,
        of_reference=others[REFERENCE].found if REFERENCE in others else {},
        annotations=dataset.annotations,
        show_images=spec.shown_images,
    )


def _warnings(sources: dict[str, list[str]], made: dict[str, Comparison]) -> pd.DataFrame:
    rows = [(message, source) for source, messages in sources.items() for message in messages]
    for how, comparison in made.items():
        for message, fits, methods in comparison.warnings.to_numpy():
            rows.append((message, f"{how}: {methods} (fits: {fits})" if fits else how))
    return pd.DataFrame(rows, columns=["message", "source"]).drop_duplicates("message")


def _comparison(comparison: Comparison | None) -> dict[str, Any]:
    tables = [name for analysis in ANALYSES for name in analysis.tables]
    if comparison is None:
        empty: dict[str, Any] = {"finding": None, "metric": None}
        empty |= {name: {} for name in (*NESTED, "lower_is_better", "left_out")}
        return empty | {name: [] for name in (*tables, "mean_blend", "warnings_of_fits", "fits")}
    return {
        "finding": comparison.finding,
        "metric": comparison.metric,
        **{name: _nested(getattr(comparison, name)) for name in NESTED},
        **{name: getattr(comparison, name) for name in tables},
        "lower_is_better": comparison.lower_is_better,
        "mean_blend": comparison.blend,
        "warnings_of_fits": comparison.warnings,
        "left_out": comparison.left_out,
        # Without the times, equal runs write equal files.
        "fits": comparison.fits.drop(columns="seconds"),
    }


def _nested(table: pd.DataFrame) -> dict[str, Any]:
    """{first column: {metric: {the other columns}}}"""
    key = table.columns[0]
    return {
        str(name): part.drop(columns=key).set_index("metric").to_dict("index")
        for name, part in table.groupby(key, sort=False)
    }
