"""`coopfit init`: write a commented config for some files, and make sure that it loads."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from coopfit import plugins
from coopfit.errors import DataWarning, InputError, listed, noting_warnings, warn
from coopfit.io.output import replacing
from coopfit.io.source import ViewOptions, as_list
from coopfit.io.tables.column_names import names_ids
from coopfit.io.tables.identifiers import identifiers
from coopfit.io.tables.layout import Table
from coopfit.io.view_file import ViewFile
from coopfit.plugins import offers
from coopfit.scores import methods
from coopfit.spectra import is_spectrum
from coopfit.study.config.load import load_spec
from coopfit.study.config.yaml import as_yaml
from coopfit.study.dataset.advice import notes_columns
from coopfit.study.dataset.annotation import holds_sets
from coopfit.study.dataset.dataset import Dataset
from coopfit.study.dataset.load import load_dataset
from coopfit.study.dataset.preflight import preflight
from coopfit.study.init import raw_views, roles, survival
from coopfit.study.init.outcome import (
    lacking_subject,
    located,
    outcome_keys,
    outcome_part,
    subject_columns,
)
from coopfit.study.init.parts import Part, survey, unread_files, without_data
from coopfit.study.init.without_ids import number_rows
from coopfit.views.view import kind_of
from coopfit.views.views import stored

_MOST_CLINICAL_COLUMNS = 50
_MOST_BYTES_TRANSFORMED = 10**8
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
  # `auto` is an ensemble of lassos, kernels and trees. It is saved too: predict --method auto
  methods: [{usual}]
  #   or also: {others}
  # reference: [{reference}]   # what is known already: the verdict says what the rest adds
  # subgroups: [COLUMN, {{column: COLUMN, cuts: [65]}}]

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
        parts, passed_over = survey(given)
        if out.is_dir() or out.resolve() in [
            *passed_over,
            *(part.path for part in parts),
            *(path for part in parts for path in part.companions),
        ]:
            raise InputError(f"{out} is a folder or a data file. Choose another --out.")
        draft = _Draft(parts, out.resolve().parent, outcome, column)
        draft.guesses += [
            f"{path.name!r} holds sets of features. A view can name it as its `annotation`."
            for path in filter(holds_sets, passed_over)
        ]
        if others := [path.name for path in passed_over if not holds_sets(path)]:
            names = listed(others, 20)
            draft.guesses.append(
                f"these hold no features, or another file's, and are left out: {names}."
            )
        for path in without_data(given):
            draft.guesses.append(
                f"{path.name!r} holds no tables, arrays, images or texts, and is left out."
            )
        for what, path in unread_files(given).items():
            draft.guesses.append(f"{path.name!r} is left out, as it is {what}")
        _write(out, draft.text(out.stem))
    _try_out(out, draft)
    return out


def _try_out(out: Path, draft: "_Draft") -> None:
    """Load the config, without what gives the outcome away, and tell of all guesses and doubts."""
    notes: list[str] = []
    try:
        with noting_warnings() as notes:
            spec = load_spec(out)
            dataset = load_dataset(spec)
            if draft.drop_leaks(dataset):
                _write(out, draft.text(out.stem))
                notes.clear()
                spec = load_spec(out)
                dataset = load_dataset(spec)
            notes += preflight(spec, dataset)
    except InputError as error:
        raise InputError(f"{out} is written, but needs one more step:\n{error}") from None
    finally:
        for guess in dict.fromkeys(draft.guesses):
            warn(f"{out.name}: {guess}")
        for note in notes:
            warn(note)


def _write(out: Path, text: str) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with replacing(out) as partial:
            partial.write_text(text, encoding="utf-8")
    except OSError as failure:
        raise InputError(
            f"{out} cannot be written ({failure.strerror}). Choose another --out."
        ) from None


class _Draft:
    """The roles of the files, and the lines of the config that state them."""

    def __init__(
        self, parts: list[Part], folder: Path, outcome: Path | None, column: str | None
    ) -> None:
        self.folder = folder
        for part in parts:
            if part.grid and not part.matrix and (names := survival.row_id(part.grid)):
                part.name_rows(names)
        chosen = [part for part in parts if outcome and part.path == Path(outcome).resolve()]
        self.tests = [part for part in parts if part.is_test and part not in chosen]
        training = [part for part in parts if part not in self.tests]
        are_numbered = number_rows(training, self.tests, column)
        self.outcome = outcome_part(chosen or training, column)
        self.table, id_key = located(self.outcome, training, column)
        self.keys, self.guesses = outcome_keys(self.table, column)
        if are_numbered:
            self.guesses.append(
                "there seems to be no column of sample IDs, so rows are numbered, and matched by "
                "their order. If a subject has several rows, set `groups`."
            )
        if "id_column" in id_key:
            self.guesses.append(f"{self.table.id_name!r} is taken to hold the sample IDs.")
        for part in parts if "row_id" in id_key else ():
            if part.grid and not part.matrix and set(id_key["row_id"]) <= set(part.grid.names):
                part.name_rows(id_key["row_id"])
        if names := self.outcome.keys.get("row_id"):
            self.guesses.append(f"a row is taken to be one sample, named by {listed(names)}.")
        named = (as_list(self.keys.get(key)) or [] for key in ("column", "time", "event", "start"))
        self.used = {name for names in named for name in names}
        self.roles = roles.assign(self.outcome, self.table, training, self.used)
        raw_views.add_columns(self.roles, self.used)
        self.views = self.roles.views
        self.keys |= id_key | self.roles.outcome_keys
        self.guesses += self.roles.guesses
        self.subject = None if "subjects" in self.keys else self._subject_column()
        if not chosen and len(training) > 1 and "outcome" not in self.outcome.name:
            self.guesses.insert(0, f"{self.outcome} is taken to hold the outcome.")

    def drop_leaks(self, dataset: Dataset) -> bool:
        """Leave out the columns that give the outcome away, and say whether there are any."""
        found = dataset.leaks()
        any_dropped = False
        for name, part in self.views.items():
            own = [leak for leak in found if leak.view == name]
            leaking = {column for leak in own if leak.is_certain for column in leak.columns}
            if part is self.outcome and "time" in self.keys:
                suspects = {column for leak in own for column in leak.columns}
                leaking.update(survival.later_columns(self.table, suspects))
            offered = stored(dataset.X)[name].columns or []
            dropped = [column for column in offered if column in leaking]
            if 0 < len(dropped) < len(offered):  # a view of nothing else is only warned of
                any_dropped = True
                keys = self.roles.view_keys[part]
                keys["drop"] = [*keys.get("drop", ()), *dropped]
                self.guesses.append(
                    f"in {part}, what gives the outcome away is left out: {listed(dropped, 10)}. "
                    "Add to `drop` whatever else was not known beforehand."
                )
        return any_dropped

    def _subject_column(self) -> str | None:
        """The column of the outcome's table for `groups`, if every sample in use has a value."""
        named = self.outcome.keys.get("row_id", [])[:1]
        found = list(dict.fromkeys([*named, *subject_columns(self.table)]))
        found = [name for name in found if name in self.table.grid.names and name not in self.used]
        in_use = set(self.table.ids) - self.roles.unlabelled
        in_use = (
            in_use.intersection(set().union(*(v.labels for v in self.views.values()))) or in_use
        )
        for name in found:
            if lacking := lacking_subject(self.table, name, in_use):
                self.guesses.append(
                    f"{name!r} seems to name subjects with several samples, but is empty for "
                    f"{listed(lacking)}. Fill it in and set `groups`, or the scores will flatter."
                )
                continue
            others = [other for other in found if other != name]
            also = f"; there is also {listed(others)}" if others else ""
            self.guesses.append(f"{name!r} is taken as the subject{also}.")
            self.used.add(name)
            return name
        return None

    def _folds(self) -> int:
        """Fewer for a small study, and no more than it has subjects."""
        grid = self.table.grid
        units = (
            self.table.ids if self.subject is None else grid.text(grid.names.index(self.subject))
        )
        return 5 if len(self.table.ids) >= 30 and len(set(units)) > 6 else 3

    def _file(self, part: Part, as_outcome: bool = False) -> dict[str, Any]:
        try:
            path = Path(os.path.relpath(part.path, self.folder))
        except ValueError:  # on another drive
            path = part.path
        keys = {} if as_outcome and part.matrix else part.keys
        return {"path": (part.path if path.parts.count("..") > 2 else path).as_posix(), **keys}

    def text(self, name: str) -> str:
        usual = [*methods.DEFAULT, plugins.AUTO]
        sections = [self._outcome_lines(), self._view_lines(), self._test_lines()]
        lines = [
            "# Written by `coopfit init`. Next: `coopfit check`, then `coopfit run`.",
            "# Paths start from this file's folder, or from --data.",
            *(f"# Check: {' '.join(guess.splitlines())}" for guess in dict.fromkeys(self.guesses)),
            f"name: {as_yaml(name)}",
            *(line for section in sections if section for line in ["", *section]),
            "",
            _SETTINGS.format(
                folds=self._folds(),
                usual=", ".join(usual),
                reference=self._likely_reference(),
                others=", ".join(name for name in methods.NAMES if name not in usual),
            ),
        ]
        return "\n".join(lines)

    def _likely_reference(self) -> str:
        """The narrowest table, if it is as narrow as clinical data are and is not the only view."""
        widths = {
            name: len(table.grid.names)
            for name, part in self.views.items()
            if not part.matrix and (table := part.table()) is not None
        }
        narrow = [name for name, width in widths.items() if width <= _MOST_CLINICAL_COLUMNS]
        if not narrow or len(self.views) == 1:
            return "VIEW"
        return as_yaml(min(narrow, key=widths.__getitem__))

    def _outcome_lines(self) -> list[str]:
        keys = self._file(self.outcome, as_outcome=True) | self.keys
        if self.roles.links is not None:
            keys["subjects"] = self._file(self.roles.links) | {"column": keys["subjects"]}
        lines = ["outcome:", *(f"  {key}: {as_yaml(value)}" for key, value in keys.items())]
        if keys["type"] == "classification":
            lines.append("  # positive: LABEL   # the class whose probability is reported")
        why = "   # a subject's samples stay in one fold"
        if "subjects" in keys:
            return lines
        if self.subject is not None:
            return [*lines, f"  groups: {as_yaml(self.subject)}{why}"]
        if self.roles.groups and (table := self.roles.groups.table()):
            self.guesses.append(f"{self.roles.groups} is taken to give each sample's subject.")
            groups = self._file(self.roles.groups) | {"column": table.grid.names[0]}
            return [*lines, f"  groups: {as_yaml(groups)}{why}"]
        return [*lines, f"  # groups: COLUMN{why}"]

    def _view_lines(self) -> list[str]:
        lines = ["views:   # `coopfit learners` lists the learners and their options"]
        lines.append("  # For counts whose totals differ, write `transform: [cpm, auto]`.")
        for name, part in self.views.items():
            keys = self._file(part) | self.roles.view_keys[part]
            encoder, guesses = raw_views.kind_keys(name, keys, "time" in self.keys)
            self.guesses += guesses
            keys |= encoder | {"learner": _learner(part)} | self._filling(name, part)
            is_table = not keys.keys() & {"kind", "pool"}
            if is_table and _is_spectrum(part):
                keys["learner"] = plugins.AUTO
                self.guesses.append(f"{part} is taken to hold spectra, and gets the learner auto.")
            elif is_table and _may_be_transformed(part):
                keys["preprocess"] = {"transform": "auto"}
            lines.append(f"  {as_yaml(name)}:")
            lines += [f"    {key}: {as_yaml(value)}" for key, value in keys.items()]
            if keys.get("kind") == "images":
                lines.append("    # show_images: true   # put some in the report")
        tables = {part: part.table() for part in self.roles.tables}
        if self.outcome not in self.views.values():
            tables = {self.outcome: self.table} | tables
        for name, (part, table) in zip(("covariates", "clinical"), tables.items(), strict=False):
            if table is not None:
                lines += self._offered_lines(name, part, table)
        return lines

    def _offered_lines(self, name: str, part: Part, table: Table) -> list[str]:
        """Views that a table of outcomes could give, as comments: they may come after those."""
        unused = self._covariates(table)
        notes = [column for column in notes_columns(table.grid) if column in unused]
        offers: dict[str, dict[str, Any]] = {
            name: {"columns": [column for column in unused if column not in notes][:30]},
            f"{name}_notes": {"kind": "text", "columns": notes},
        }
        lines = [
            f"  # {view}: {as_yaml(self._file(part) | keys)}"
            for view, keys in offers.items()
            if keys["columns"]
        ]
        heading = f"  # {part} has more columns. Keep those known before the outcome is:"
        return [heading, *lines] if lines else []

    def _covariates(self, table: Table) -> list[str]:
        """A table's columns but for IDs, and for other endpoints beside a survival outcome."""
        endpoints = {name for pair in survival.pairs(table.grid) for name in pair}
        unwanted = {*self.used, *identifiers(table), *(endpoints if "time" in self.keys else ())}
        return [name for name in table.grid.names if name not in unwanted and not names_ids(name)]

    def _filling(self, name: str, part: Part) -> dict[str, str]:
        test = roles.counterpart(part, self.tests)
        if part.matrix or part.grid is None or test is None or test.grid is None:
            return {}
        if part.grid.origin.absent_is_zero:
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
        pairs = {name: roles.counterpart(part, self.tests) for name, part in self.views.items()}
        found = {name: part for name, part in pairs.items() if part is not None}
        outcome = roles.counterpart(self.outcome, self.tests)
        used = {part.path for part in [*found.values(), outcome] if part is not None and found}
        if unused := [part.path.name for part in self.tests if part.path not in used]:
            self.guesses.append(f"no training file matches {listed(unused)}, so it is left out.")
        if not found:
            return []
        names = listed(sorted({part.path.name for part in found.values()}))
        self.guesses.append(f"these are taken as the test set, by their paths: {names}.")
        lines = ["test:   # predicted, never trained on"]
        if outcome is not None:
            lines.append(f"  outcome: {as_yaml(self._file(outcome, as_outcome=True))}")
        files = [
            f"    {as_yaml(name)}: {as_yaml(self._file(part))}" for name, part in found.items()
        ]
        return [*lines, "  views:", *files]


def _is_spectrum(part: Part) -> bool:
    table = None if part.matrix else part.table()
    return table is not None and names_ids(table.id_name) and is_spectrum(table.grid.values)


def _may_be_transformed(part: Part) -> bool:
    """Whether it is a table of numbers, of which each inner fold can afford a copy."""
    if part.grid is None:
        return bool(part.matrix_ids) and part.path.stat().st_size <= _MOST_BYTES_TRANSFORMED
    cells = part.grid.values
    return cells.nbytes <= _MOST_BYTES_TRANSFORMED and bool(np.isfinite(cells[:, 1:]).any())


def _learner(part: Part) -> str:
    """For an array of images, the recipe's learner if it reads them so. Otherwise the default."""
    if not part.matrix or part.grid is not None or part.matrix_ids or part.fault:
        return plugins.DEFAULT_LEARNER
    content = ViewFile.open(part.name, part.path, ViewOptions(**part.keys)).content
    shape = content.values.shape[1:]
    # A folder holds pictures, however small or oblong they are.
    if part.path.is_dir() or kind_of(shape) == "image":
        chosen = plugins.learner(plugins.AUTO).learner_for("image", shape)
        if getattr(chosen, "keeps_shape", False) and (name := offers("learner").name_of(chosen)):
            return name
    return plugins.DEFAULT_LEARNER
