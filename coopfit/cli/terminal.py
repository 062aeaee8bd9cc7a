"""What the commands print. Nothing printed is read as markup."""

import shlex
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from coopfit.errors import in_prose
from coopfit.plugins import Listing, offers

if TYPE_CHECKING:
    import pandas as pd

    from coopfit.report.results import Results


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(message: object, label: str = "", style: str = "", stderr: bool = False) -> None:
    """One message on unbroken lines, so that paths in it can be copied."""
    text = Text.assemble((label, style), harmless(message))
    console(stderr).print(text, soft_wrap=True)


def warn(message: object) -> None:
    say(message, "warning: ", "yellow", stderr=True)


@contextmanager
def tidy_warnings() -> Iterator[None]:
    """Show each warning once, as a plain line without Python's file name and source."""
    shown = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            warn(message)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def progress(folder: Path) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line for each tenth of the work."""
    screen = console(stderr=True)
    left = TextColumn("{task.description}")
    columns = ("Fitting", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), left)
    bar = Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal)
    task = bar.add_task("")
    counts: list[int] = []
    started = time.monotonic()

    def advance(done: int, total: int) -> None:
        if counts and done <= counts[-1]:
            return
        estimate = ""
        if counts and done < total:
            seconds_each = (time.monotonic() - started) / (done - counts[0])
            estimate = f" About {_duration(seconds_each * (total - done))} left."
        if done and not counts:
            say(f"{done} of {total} fits are stored in {folder} already.", stderr=True)
        elif counts and not screen.is_terminal and 10 * done // total > 10 * counts[-1] // total:
            say(f"{done} of {total} fits done.{estimate}", stderr=True)
        counts.append(done)
        bar.update(task, completed=done, total=total, description=estimate)

    try:
        with bar:
            yield advance
    except KeyboardInterrupt:
        say(
            f"Finished fits are kept in {folder}. The same command goes on from there.", stderr=True
        )
        raise


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    if seconds < 90 * 60:
        return f"{round(seconds / 60)} min"
    return f"{seconds / 3600:.1f} h"


def show_results(results: "Results", folder: Path, written: list[str]) -> None:
    from coopfit.analyses import stable, tuning

    run = results.run
    sources = results.warnings["source"]
    for message in results.warnings.loc[sources == "final model", "message"]:
        warn(message)
    if others := (~sources.isin(["data", "final model"])).sum():
        warn(f"The comparison's fits gave warnings, of which the report lists {others}.")
    for how, comparison in run.comparisons.items():
        say(f"\n{run.heading(how)} (mean ± standard error)")
        table = comparison.table()
        _print_table([table.index.name, *table.columns], table.reset_index().to_numpy())
        for method, reason in comparison.left_out.items():
            say(f"The method {method!r} is left out: {reason}")
        console().print(Text(harmless(comparison.finding)))
        sentences = run.of_causes(), *(section.text for section in results.sections(how))
        for sentence in filter(None, sentences):
            say(sentence)
    if not run.comparisons:
        say(results.finding)
    say(f"\nFinal model: {tuning.description(run.final, run.family)}")
    if run.stable is not None:
        say(stable.finding(run.stable))
    if also := list(run.other_models):
        named = in_prose([f"`{method}`" for method in also])
        saved = f"The models of {named} are" if also[1:] else f"The model of {named} is"
        say(f"{saved} saved too: coopfit predict {folder} --method {shlex.quote(also[0])}")
    if written:
        names = dict.fromkeys("".join(name.partition("/")[:2]) for name in written)
        say(f"Wrote to {folder}: {', '.join(sorted(names, key=lambda name: '/' in name))}")
    else:
        say(f"{folder} holds these results already; nothing was changed.")


def show_earlier_results(folder: Path, then: dict[str, str], now: dict[str, str]) -> None:
    others = ", ".join(f"{name} {was}" for name, was in then.items() if was != now.get(name))
    source = (
        "another environment" if then.get("coopfit") == now["coopfit"] else "an earlier release"
    )
    say(
        f"{folder} holds the results of this config and data from {source} "
        f"({others or 'with fewer packages'}); nothing was changed. --overwrite makes them anew."
    )


def show_predicted(table: "pd.DataFrame", out: Path) -> None:
    say(f"Wrote {len(table)} predictions to {out}.")
    if inferred := (table["inferred_views"] != "").sum():
        say(f"{inferred} of them rest on an inferred view: see the column inferred_views.")
    if count := (table["filled"] > 0).sum():
        most = f"up to {table['filled'].max():.0%} of the columns in use"
        say(f"In {count} of them, {most} were filled in: see the column filled.")


def show_learners() -> None:
    _print_catalogue("learner", offers("learner").catalogue())
    say(f"\nReaders, for the key `format`: {', '.join(offers('reader').by_name)}")
    say("`coopfit encoders` lists the encoders of images, text and series.")


def show_encoders() -> None:
    from coopfit.encoders.embedding import where_kept

    listings = []
    for listing in offers("encoder").catalogue():
        loads = listing.available or bool(listing.options)
        takes = (
            getattr(offers("encoder").by_name[listing.name][0].load(), "takes", "") if loads else ""
        )
        listings.append(listing._replace(name=f"{listing.name} ({takes})") if takes else listing)
    _print_catalogue("encoder", listings)
    say(f"\n{where_kept()}")


def _print_catalogue(kind: str, listings: list[Listing]) -> None:
    rows = []
    for name, origin, options, available, reason in listings:
        settings = ", ".join(f"{option}={default!r}" for option, default in options.items())
        details = "\n".join(part for part in (reason, settings) if part)
        rows.append((name, origin, "yes" if available else "no", details))
    _print_table([kind, "origin", "available", "options"], rows)


def _print_table(header: list[Any], rows: Iterable[Iterable[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for name in header:
        table.add_column(
            Text(str(name)), overflow="fold", no_wrap=name not in ("method", "options")
        )
    for row in rows:
        table.add_row(*(Text(harmless(cell)) for cell in row))
    out = console()
    if "options" not in header:  # a narrow terminal may wrap a row of figures, but not cut it
        unlimited = out.options.update_width(1000)
        out.width = max(out.width, out.measure(table, options=unlimited).maximum)
    out.print(table)


def harmless(text: object) -> str:
    """Control characters from a file would otherwise steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))
