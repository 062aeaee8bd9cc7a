"""The files of a model that leaves Python."""

from pathlib import Path

from coopfit.errors import InputError, listed
from coopfit.export.cases import cases
from coopfit.export.description import Description
from coopfit.export.equation import equation_table
from coopfit.export.pages import calculator_page, equation_page
from coopfit.export.program import r_program
from coopfit.io.output import csv_bytes, write_atomically
from coopfit.model.model import Model

FILES = ("equation.csv", "equation.html", "predict.R", "calculator.html", "cases.csv")


def write(
    model: Model, description: Description, folder: Path, title: str | None, overwrite: bool
) -> None:
    """Nothing is written unless all the files could be made."""
    title = title or "A prediction model"
    contents = (
        csv_bytes(equation_table(description)),
        equation_page(description, title).encode(),
        r_program(description).encode("ascii"),
        calculator_page(model, description, title).encode(),
        csv_bytes(cases(model, description)),
    )
    files = {folder / name: content for name, content in zip(FILES, contents, strict=True)}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to export to.")
    others = [path.name for path in files if path.is_file() and path.read_bytes() != files[path]]
    if others and not overwrite:
        raise InputError(
            f"{folder} already holds another {listed(others)}. Choose another folder, or replace "
            "them with overwrite=True, which in the command is --overwrite."
        )
    for path, content in files.items():
        write_atomically(path, content)
