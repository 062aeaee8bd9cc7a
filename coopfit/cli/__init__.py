"""The `coopfit` command. Each command imports what it needs, so that `--help` is quick."""

import atexit
import gc
import io
import sys
from contextlib import AbstractContextManager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from coopfit import __version__
from coopfit.errors import InputError, noting_warnings

# Without rich's help formatter, which takes longer to import than all the rest.
app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

Config = Annotated[Path, Argument(metavar="CONFIG", help="The experiment's YAML file.")]
Data = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where the config's paths start. By default, its own folder."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key, such as model.rho=0.5. Repeatable."),
]
Model = Annotated[Path, Argument(metavar="MODEL", help="A model file or a run folder.")]
SavedMethod = Annotated[
    str | None,
    Option(metavar="NAME", help="Take another of the run's models, such as a variant or panel:10."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what --out holds already.")]


class Filling(StrEnum):
    error = "error"
    zero = "zero"
    mean = "mean"


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"coopfit {__version__}")
        raise typer.Exit


def _own_code(config: Path, settings: list[str]) -> AbstractContextManager[None]:
    """Keep the modules beside a config importable for as long as a command works."""
    from coopfit.study.config.load import read_config
    from coopfit.study.config.own_code import imports_beside

    with noting_warnings():  # the command reads the config again, and warns then
        document, _ = read_config(config, settings)
    return imports_beside(document)


@app.callback(no_args_is_help=True)
def coopfit(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Cooperative learning: predict an outcome from several views of the same samples."""
    from coopfit.cli import terminal

    context.with_resource(terminal.tidy_warnings())


@app.command("run")
def run_command(
    config: Config,
    data: Data = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. By default, runs/NAME.")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Worker processes; -1 for one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Fit on this Dask scheduler's workers.")
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare methods, fit the model and write a report.

    If it is interrupted, the same command goes on where it stopped.
    """
    from coopfit.cli import run

    with _own_code(config, settings or []):
        run.run(config, data, out, jobs, scheduler, overwrite, settings or [])


@app.command("predict")
def predict_command(
    model: Model,
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")],
    view: Annotated[
        list[str] | None,
        Option(metavar="NAME=FILE", help="Once per view. One that is left out is inferred."),
    ] = None,
    method: SavedMethod = None,
    absent_columns: Annotated[
        Filling | None, Option(help="How to fill columns that the model uses and a file lacks.")
    ] = None,
    offset: Annotated[
        str | None, Option(metavar="COLUMN=FILE", help="Offsets on the link scale, if not 0.")
    ] = None,
    interval: Annotated[
        float | None,
        Option(metavar="LEVEL", help="Add limits, or the plausible classes, at a level like 0.9."),
    ] = None,
    by_class: Annotated[
        bool, Option("--by-class", help="Make --interval hold within each class, however rare.")
    ] = False,
    time: Annotated[
        list[float] | None, Option(metavar="T", help="Add the survival, and any incidences, at T.")
    ] = None,
    strata: Annotated[
        str | None, Option(metavar="COLUMN=FILE", help="Each sample's stratum, for --time.")
    ] = None,
    batch: Annotated[
        str | None,
        Option(metavar="COLUMN=FILE", help="Each sample's batch; or one LABEL for all of them."),
    ] = None,
    explain: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write each feature's part in each prediction."),
    ] = None,
    subjects: Annotated[
        str | None,
        Option(metavar="COLUMN=FILE", help="Each sample's subject, if a file lists subjects."),
    ] = None,
    trust: Annotated[
        bool, Option("--trust", help="Load a pickled learner or encoder, which can run any code.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Apply a saved model to new samples."""
    from coopfit.cli import predict

    predict.predict(
        model,
        view or [],
        out,
        method=method,
        trust=trust,
        absent_columns=absent_columns and absent_columns.value,
        offset=offset,
        strata=strata,
        subjects=subjects,
        batch=batch,
        explain=explain,
        times=time,
        level=interval,
        by_class=by_class,
        overwrite=overwrite,
    )


@app.command("export")
def export_command(
    model: Model,
    out: Annotated[Path, Option(metavar="FOLDER", help="The folder to write to.")],
    method: SavedMethod = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The heading of the pages.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a linear model as an equation, an R function and a calculator."""
    from coopfit.cli import export

    export.export(model, out, method, title, overwrite)


@app.command("check")
def check_command(config: Config, data: Data = None, settings: Settings = None) -> None:
    """Read and align the data, without fitting."""
    from coopfit.cli import check, terminal

    with _own_code(config, settings or []):
        check.check(config, data, terminal.console(), settings or [])


@app.command("init")
def init_command(
    files: Annotated[
        list[Path], Argument(metavar="FILES...", help="The outcome and the views, or their folder.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The config to write.")] = Path(
        "coopfit.yaml"
    ),
    outcome: Annotated[
        Path | None, Option(metavar="FILE", help="The file with the outcome, if not guessed.")
    ] = None,
    column: Annotated[
        str | None, Option(metavar="NAME", help="The outcome's column, if not guessed.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented config for some files."""
    from coopfit.cli import terminal
    from coopfit.study import init

    written = init.write_config(files, out, overwrite, outcome=outcome, column=column)
    terminal.say(f"Wrote {written}. Read it through, then: coopfit check {written}")


@app.command("learners")
def learners_command() -> None:
    """List the learners and their options."""
    from coopfit.cli import terminal

    terminal.show_learners()


@app.command("encoders")
def encoders_command() -> None:
    """List the encoders of images, text and series, and their options."""
    from coopfit.cli import terminal

    terminal.show_encoders()


@app.command("schema")
def schema_command() -> None:
    """Print the config's JSON Schema, for editors."""
    import json

    from coopfit.study.config.load import Spec

    typer.echo(json.dumps(Spec.model_json_schema(), indent=2))


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 2 for a mistake in the input, and 130 on Ctrl-C."""
    atexit.register(gc.freeze)  # a last search of the libraries' objects for garbage takes a second
    for stream in (sys.stdout, sys.stderr):
        # Redirected output on Windows has the system's code page, which lacks most letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="coopfit")
    except (InputError, OSError) as error:
        from coopfit.cli import terminal

        message = _with_mend(error) if isinstance(error, OSError) else error
        terminal.say(message, "error: ", "bold red", stderr=True)
        sys.exit(2)


def _with_mend(error: OSError) -> str:
    """For a failure of the system that no reader or writer has put in its own words."""
    what = error.filename or "a file or connection"
    return (
        f"{what} cannot be used: {error.strerror or error}. Check that it is there, that you may "
        "read and write it, and that its disk has room; or choose another."
    )
