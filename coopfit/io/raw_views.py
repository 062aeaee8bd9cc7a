"""Reading a view of `kind` images, text or series, from a folder or from a table."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from coopfit.errors import listed
from coopfit.io import sample_files, series_table
from coopfit.io.source import Source, ViewOptions, as_list
from coopfit.io.tables.column_names import names_ids
from coopfit.io.tables.features import chosen_columns, kept_apart, matching
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import Clues
from coopfit.io.tables.layout import Table, locate_in_rows
from coopfit.io.tables.raw_columns import holds_notes, time_columns
from coopfit.io.tables.repeats import TO_POOL
from coopfit.io.text import clean, open_text
from coopfit.views.alignment import refuse_repeated
from coopfit.views.raw import decoder
from coopfit.views.raw.images import ImageStore
from coopfit.views.raw.store import RawSamples, Store
from coopfit.views.raw.text import MOST_CHARACTERS, TextStore
from coopfit.views.view import View

#: Keys that shape a table of features, and mean nothing for these kinds.
_FOR_TABLES = ("long", "row_id", "shape", "layer", "ids", "modality")


def refuse_unfit_keys(source: Source, options: ViewOptions) -> None:
    for key in _FOR_TABLES:
        if getattr(options, key) and (key, options.kind) != ("long", "series"):
            mend = " The encoder resizes the images." if key == "shape" else ""
            raise source.error(
                f"`{key}` does not apply to `kind: {options.kind}`. Remove it.{mend}"
            )
    if options.orientation == "features_in_rows":
        raise source.error(f"`kind: {options.kind}` needs the samples in rows. Turn the table.")


def from_files(source: Source, options: ViewOptions, found: sample_files.Found) -> View:
    if options.kind == "images":
        return _view(ImageStore(found.files, found.ids, options.window))
    texts = [_text_in(replace(source, path=file)) for file in found.files]
    return _view(TextStore(texts, found.ids, str(source)))


def _text_in(source: Source) -> str:
    if not source.path.stat().st_size:
        return ""
    with source.read_as("text"), open_text(source) as file:
        text = file.read(MOST_CHARACTERS + 1)
    if len(text) > MOST_CHARACTERS:
        raise source.error(
            f"it is over the limit of {MOST_CHARACTERS:,} characters. Keep the part that matters."
        )
    return clean(text)


def _view(store: Store) -> View:
    return View(RawSamples.of(store), store.labels)


def from_table(
    grid: Grid,
    options: ViewOptions,
    clues: Clues,
    reserved: Collection[str],
    trained: dict[str, Any],
) -> tuple[View, dict[str, Any]]:
    """The view, and what to record of it. `trained` is that record, if the samples are new ones."""
    table = locate_in_rows(grid, id_clues(grid, options, clues, trained))
    table = replace(
        table, grid=replace(table.grid, names=kept_apart(grid.source, table.grid.names))
    )
    if options.kind == "series":
        store, record = series_table.read(table, options, reserved, trained)
        view = _view(store)
    else:
        if not options.pool:
            refuse_repeated(table.ids, str(grid.source), TO_POOL)
        columns = _entry_columns(table, options, reserved, trained.get("columns"))
        is_text = options.kind == "text"
        view = _view(_texts(table, columns) if is_text else _images(table, columns, options))
        record = {"columns": columns}
    return view, record | {"id_name": table.id_name, "transposed": False}


def id_clues(
    grid: Grid, options: ViewOptions, clues: Clues, trained: dict[str, Any] | None = None
) -> Clues:
    """Where IDs repeat, times and values tell more rows apart, and must not be taken for them."""
    trained = trained or {"channels": clues.features}
    no_ids = [*(trained.get("columns") or options.columns or ()), *trained.get("channels", ())]
    if options.kind == "series":
        no_ids += as_list(options.time) or time_columns(grid)
    id_name = clues.id_name if clues.id_name in grid.names else None
    id_name = id_name or next((name for name in grid.names if names_ids(name)), None)
    return Clues(clues.ids, id_name, [name for name in no_ids if name != id_name])


def _entry_columns(
    table: Table, options: ViewOptions, reserved: Collection[str], trained: list[str] | None
) -> list[str]:
    """The columns that hold the texts, or the paths of the images."""
    grid = table.grid
    if trained is not None:
        return matching(grid.source, trained, grid.names, "columns")
    names = chosen_columns(grid.source, options, grid.names, [*reserved, *table.sample_annotation])
    if options.columns is not None or len(names) == 1:
        return names
    fits = holds_image_paths if options.kind == "images" else holds_notes
    likely = [name for name in names if fits(grid, grid.names.index(name))]
    if len(likely) != 1:
        what = "the paths of the images" if options.kind == "images" else "the text"
        among = f", among {listed(likely or names)}" if names else ""
        raise grid.source.error(f"say which column holds {what} with `columns`{among}.")
    return likely


def holds_image_paths(grid: Grid, column: int) -> bool:
    cells = grid.words[grid.codes[:100, column]]
    return any(cell.lower().endswith(tuple(decoder.suffixes())) for cell in cells)


def _cells(grid: Grid, name: str) -> np.ndarray:
    """As they are spelt, and "" where they are missing."""
    column = grid.names.index(name)
    return np.where(grid.missing[:, column], "", np.array(grid.text(column), object))


def _texts(table: Table, columns: list[str]) -> TextStore:
    """Several columns, such as a title and a body, are read as one text."""
    rows = zip(*(_cells(table.grid, name) for name in columns), strict=True)
    texts = ["\n".join(filter(None, row)) for row in rows]
    return TextStore(texts, table.ids, str(table.grid.source))


def _images(table: Table, columns: list[str], options: ViewOptions) -> ImageStore:
    """Paths start from the table's folder."""
    source = table.grid.source
    if len(columns) != 1:
        raise source.error("`columns` must name one column of paths. Make a view of each.")
    cells = [cell.replace("\\", "/") for cell in _cells(table.grid, columns[0])]
    paths = [source.path.parent / cell if cell else None for cell in cells]
    store = ImageStore(paths, table.ids, options.window)
    for position, path in enumerate(store.entries):
        if path is not None and not path.is_file():
            raise source.error(
                f"{store.name(position)} has the image {path}, and there is no such file. Paths "
                "start from the table's folder. Correct it, or empty that cell."
            )
    return store
