"""One self-contained HTML page on a run, and its figures and tables as files of their own."""

import base64
import io
import re
import warnings
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from coopfit.analyses.analysis import Picture
from coopfit.io.output import csv_bytes
from coopfit.report.chapters import answers_of, chapters_of
from coopfit.report.results import Results
from coopfit.report.run_folder import FIGURES, PAGE, TABLES

# Text stays text, so that the browser's fonts show any script; the salt fixes the SVG's ids.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "coopfit", "font.size": 9}
_PRINT_DPI = 300
_LONGEST_NAME = 60
_FIGURES = re.compile(r"-?[\d.,e+-]+ (\(|±|to)[-\d.,e+ to()]+")


def render(results: Results) -> dict[str, bytes]:
    """The page and its exhibits. Each plot is an image, in which no name can act on the page."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["slug"] = _slug
    template = files(__package__).joinpath("report.html.j2").read_text("utf-8")
    exhibits = _Exhibits()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        page = environment.from_string(template).render(
            results=results,
            answers=answers_of(results),
            chapters=chapters_of(results),
            exhibits=exhibits,
        )
    return exhibits.files | {PAGE: page.encode()}


@dataclass
class _Exhibits:
    """The page hands over each figure and table as it shows it, so that none is left unwritten."""

    files: dict[str, bytes] = field(default_factory=dict)

    def figure(self, picture: Picture) -> str:
        """Its source for the page."""
        height = 3.2 if picture.rows is None else max(1.5, 0.8 + 0.23 * picture.rows)
        canvas = Figure((5.2, height), layout="constrained")
        is_drawn = picture.draw(ax=canvas.subplots()).axison
        if not is_drawn:  # only a note on why there is nothing to draw
            canvas.set_figheight(0.4)
        svg = _bytes_of(canvas, "svg", dpi=150, metadata={"Date": None, "Creator": None})
        if is_drawn:
            canvas.set_layout_engine("none")  # it is laid out already
            name = self._free_name(FIGURES, picture.title, "svg")
            self.files[f"{name}.svg"] = svg
            self.files[f"{name}.png"] = _bytes_of(
                canvas, "png", dpi=_PRINT_DPI, metadata={"Software": None}
            )
        return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"

    def table(self, table: pd.DataFrame, title: str) -> list[list[object]]:
        """Its rows for the page."""
        self.files[f"{self._free_name(TABLES, title, 'csv')}.csv"] = csv_bytes(
            table.map(_with_minus_signs)
        )
        return table.astype(object).to_numpy().tolist()

    def _free_name(self, folder: str, title: str, suffix: str) -> str:
        first = f"{folder}/{_slug(title)}"
        names = [first, *(f"{first}-{number}" for number in range(2, len(self.files) + 2))]
        return next(name for name in names if f"{name}.{suffix}" not in self.files)


def _with_minus_signs(cell: object) -> object:
    """A spreadsheet would take "-0.2 (-0.5 to 0.1)" for a formula."""
    return (
        cell.replace("-", "\N{MINUS SIGN}")
        if isinstance(cell, str) and _FIGURES.fullmatch(cell)
        else cell
    )


def _bytes_of(canvas: Figure, form: str, dpi: int, metadata: dict[str, None]) -> bytes:
    content = io.BytesIO()
    canvas.savefig(content, format=form, dpi=dpi, metadata=metadata)
    return content.getvalue()


def _slug(title: str) -> str:
    """Lower-case letters, digits and hyphens, which are safe in any file's name and in a link."""
    return "-".join(re.findall("[a-z0-9]+", title.lower()))[:_LONGEST_NAME].rstrip("-")
