"""`coopfit export`: a saved model in forms that need no Python."""

from pathlib import Path

from coopfit.cli import terminal
from coopfit.errors import InputError, within
from coopfit.estimators.base import model_of
from coopfit.estimators.load import load
from coopfit.export import folder
from coopfit.export.description import describe
from coopfit.export.statement import measured, revealed
from coopfit.report import model_files
from coopfit.workers import one_thread


def export(path: Path, out: Path, method: str | None, title: str | None, overwrite: bool) -> None:
    file = model_files.model_file(path, method)
    model = model_of(load(file))
    with one_thread():
        try:
            with within(file):
                description = describe(model)
        except InputError as error:
            if path.is_dir() and (others := model_files.linear_methods(path)):
                raise InputError(f"{error} This run also has --method {others[-1]}.") from error
            raise
        folder.write(model, description, out, title, overwrite)
    terminal.say(f"Wrote to {out}: {', '.join(folder.FILES)}")
    terminal.say(measured(description))
    terminal.say(f"Before you publish them: {revealed(description)}")
