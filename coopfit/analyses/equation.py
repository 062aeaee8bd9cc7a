"""The final model in full, if it is linear in its tables. It is what an export states."""

from typing import Any

import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Fit, Section
from coopfit.analyses.run import Run
from coopfit.errors import InputError
from coopfit.export.description import describe
from coopfit.export.equation import equation_table
from coopfit.export.statement import Passage, statement

_MOST_LETTERS = 30_000  # of one table: a ridge or its ranks could fill a hundred megabytes
_MOST_UNFOLDED = 40  # rows


def of_final(fit: Fit) -> dict[str, Any] | None:
    try:
        description = describe(fit.model)
    except InputError:
        return None
    passages = list(map(_as_stored, statement(description)))
    return {"table": equation_table(description), "passages": passages}


def _as_stored(passage: Passage) -> dict[str, Any]:
    """The arguments of its section."""
    rows: list[list[str]] = []
    letters = 0
    note = ""
    for row in passage.rows:
        if (letters := letters + sum(map(len, row))) > _MOST_LETTERS:
            note = f"Only the first {len(rows)} rows are shown. The model's export has them all."
            break
        rows.append(row)
    return {
        "heading": passage.heading,
        "text": passage.text,
        "table": pd.DataFrame(rows, columns=list(passage.columns)) if rows else None,
        "note": note,
        "text_columns": passage.text_columns,
        "folded": passage.folded or len(rows) > _MOST_UNFOLDED,
    }


def sections(run: Run) -> list[Section]:
    found = run.final.found["equation"]
    return [] if found is None else [Section(**passage) for passage in found["passages"]]


def _file(run: Run) -> pd.DataFrame | None:
    found = run.final.found["equation"]
    return None if found is None else found["table"]


ANALYSIS = Analysis(
    "equation",
    Chapter.EQUATION,
    of_final=of_final,
    sections=sections,
    files={"equation.csv": _file},
)
