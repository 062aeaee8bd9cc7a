"""`coopfit init`: write a commented config for some files, and make sure that it loads."""

import os
import re
import warnings
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from coopfit.cli import init_roles
from coopfit.cli.init_roles import Part
from coopfit.config.load import load_spec
from coopfit.dataset.load import load_dataset
from coopfit.errors import DataWarning, InputError, listed
from coopfit.io.atomic import replacing
from coopfit.io.source import ViewOptions
from coopfit.io.view_file import ViewFile

_SETTINGS = """\
# samples: complete   # leave out the samples that lack a view
# unlabeled: true     # let samples without an outcome inform the agreement

model:
  rho: auto           # how much the views must agree: a number, a list to choose from, or auto
  select: min         # min, 1se (sparser) or blend
  cv: {folds}               # inner folds, for tuning

evaluate:             # `evaluate: false` only fits
  folds: {folds}            # outer folds, for comparing methods
  repeats: 1

seed: 0
"""


def write_config(
    files: Iterable[Path],
    out: Path,
    force: bool = False,
    *,
    outcome: Path | None = None,
    column: str | None = None,
) -> Path:
    """Write a config for these files and folders. Each guess is a comment and a `DataWarning`."""
    out, given = Path(out), [Path(file) for file in [*files, *([outcome] if outcome else [])]]
    if out.exists() and not force:
        raise InputError(f"{out} exists. Choose another --out, or pass --overwrite.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # loading the config gives them
        parts = init_roles.survey(given)
        if out.is_dir() or out.resolve() in [part.path for part in parts]:
            raise InputError(f"{out} is a folder or a data file. Choose another --out.")
        draft = _Draft(parts, out.resolve().parent, outcome, column)
        text = draft.text(out.stem)
    _write(out, text)
    for guess in draft.guesses:
        warnings.warn(f"{out.name}: {guess}", DataWarning, stacklevel=2)
    try:
        load_dataset(load_spec(out))
    except InputError as error:
        raise InputError(f"{out} is written, but needs one more step:\n{error}") from None
    return out


def _write(out: Path, text: str) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with replacing(out) as partial:
            partial.write_text(text, encoding="utf-8")
    except OSError as failure:
        raise InputError(
            f"{out} cannot be written ({failure.strerror}). Choose another --out."
        ) from None


def _scalar(value: Any) -> str:
    """A value as YAML that any reader takes for this very text."""
    text = " ".join(str(value).splitlines())
    special = text.lower() in ("null", "true", "false", "yes", "no", "on", "off")
    if re.fullmatch(r"(\.\./|[^\W\d]|/)[\w./-]*", text) and not special:
        return text
    return "'" + text.replace("'", "''") + "'"


def _inline(keys: dict[str, Any]) -> str:
    return "{" + ", ".join(f"{key}: {_scalar(value)}" for key, value in keys.items()) + "}"


class _Draft:
    """The roles of the files, and the lines of the config that state them."""

    def __init__(
        self, parts: list[Part], folder: Path, outcome: Path | None, column: str | None
    ) -> None:
        self.folder = folder
        chosen = [part for part in parts if outcome and part.path == Path(outcome).resolve()]
        self.tests = [part for part in parts if part.is_test and part not in chosen]
        training = [part for part in parts if part not in self.tests]
        self.outcome = init_roles.outcome_part(chosen or training, column)
        self.table = init_roles.located(self.outcome, training, column)
        self.keys, self.guesses = init_roles.outcome_keys(self.table, column)
        others = [part for part in training if part is not self.outcome or part.matrix]
        self.subjects = next(filter(init_roles.is_subject_list, others), None)
        views = [part for part in others if part is not self.subjects]
        self.views = init_roles.named_views(views or [self.outcome])
        if not chosen and len(training) > 1 and "outcome" not in self.outcome.name:
            self.guesses.insert(0, f"{self.outcome.path.name!r} is taken to hold the outcome.")

    def _file(self, part: Part, as_outcome: bool = False) -> dict[str, Any]:
        try:
            path = Path(os.path.relpath(part.path, self.folder))
        except ValueError:  # on another drive
            path = part.path
        keys = {} if as_outcome and part.matrix else part.keys
        return {"path": (part.path if path.parts.count("..") > 2 else path).as_posix(), **keys}

    def text(self, name: str) -> str:
        sections = [self._outcome_lines(), self._view_lines(), self._test_lines()]
        lines = [
            "# Written by `coopfit init`. Next: `coopfit check`, then `coopfit run`.",
            "# Paths start from this file's folder, or from --data.",
            *(f"# Check: {' '.join(guess.splitlines())}" for guess in self.guesses),
            f"name: {_scalar(name)}",
            *(line for section in sections if section for line in ["", *section]),
            "",
            _SETTINGS.format(folds=5 if len(self.table.ids) >= 30 else 3),
        ]
        return "\n".join(lines)

    def _outcome_lines(self) -> list[str]:
        keys = self._file(self.outcome, as_outcome=True) | self.keys
        lines = ["outcome:", *(f"  {key}: {_scalar(value)}" for key, value in keys.items())]
        if keys["type"] == "classification":
            lines.append("  # positive: LABEL   # the class whose probability is reported")
        why = "   # a subject's samples stay in one fold"
        if subject := init_roles.subject_column(self.table):
            return [*lines, f"  groups: {_scalar(subject)}{why}"]
        if self.subjects and (table := self.subjects.table()):
            groups = self._file(self.subjects) | {"column": table.grid.names[0]}
            return [*lines, f"  groups: {_inline(groups)}{why}"]
        return [*lines, f"  # groups: COLUMN{why}"]

    def _view_lines(self) -> list[str]:
        lines = ["views:   # `coopfit learners` lists the learners and their options"]
        for name, part in self.views.items():
            keys = self._file(part) | {"learner": _learner(part)} | self._filling(name, part)
            lines.append(f"  {_scalar(name)}:")
            lines += [f"    {key}: {_scalar(value)}" for key, value in keys.items()]
        lines.append("    # preprocess: {transform: log, top_variance: 1000}")
        used = {*self.keys.values(), init_roles.subject_column(self.table)}
        unused = [name for name in self.table.grid.names if name not in used]
        if unused and self.outcome not in self.views.values():
            columns = ", ".join(map(_scalar, unused[:30]))
            file = _inline(self._file(self.outcome))[1:-1]
            lines += [
                "  # The outcome's file has more columns. Keep those known before the outcome is:",
                f"  # covariates: {{{file}, columns: [{columns}]}}",
            ]
        return lines

    def _filling(self, name: str, part: Part) -> dict[str, str]:
        test = init_roles.counterpart(part, self.tests)
        if part.matrix or part.grid is None or test is None or test.grid is None:
            return {}
        ours, theirs = set(part.grid.names[1:]), set(test.grid.names)
        if not ours - theirs or 2 * len(ours & theirs) < min(len(ours), len(theirs)):
            return {}
        fill = "zero" if np.mean(part.grid.values == 0) > 0.5 else "mean"
        self.guesses.append(
            f"the test file of {name!r} lacks {len(ours - theirs)} columns, set to {fill}."
        )
        return {"absent_columns": fill}

    def _test_lines(self) -> list[str]:
        pairs = {
            name: init_roles.counterpart(part, self.tests) for name, part in self.views.items()
        }
        found = {name: part for name, part in pairs.items() if part is not None}
        outcome = init_roles.counterpart(self.outcome, self.tests)
        used = {part.path for part in [*found.values(), outcome] if part is not None and found}
        if unused := [part.path.name for part in self.tests if part.path not in used]:
            self.guesses.append(f"no training file matches {listed(unused)}, so it is left out.")
        if not found:
            return []
        lines = ["test:   # predicted, never trained on"]
        if outcome is not None:
            lines.append(f"  outcome: {_inline(self._file(outcome, as_outcome=True))}")
        files = [
            f"    {_scalar(name)}: {_inline(self._file(part))}" for name, part in found.items()
        ]
        return [*lines, "  views:", *files]


def _learner(part: Part) -> str:
    if part.matrix and part.grid is None and find_spec("torch"):
        content: Any = ViewFile.open(part.name, part.path, ViewOptions(**part.keys)).content
        shape = content.values.shape[1:]
        if len(shape) == 3 or (len(shape) == 2 and (part.path.is_dir() or shape[0] == shape[1])):
            return "cnn"
    return "lasso"
