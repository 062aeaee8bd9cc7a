"""What the plots share: axes, colours, and names drawn as plain text."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

ACCENT = "#1f5fa8"
MUTED = "#7b8794"
WARM = "#c2491d"


def axes(ax: Axes | None) -> Axes:
    """The given axes or those of a new pyplot figure, without the frame's top and right."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(names: Iterable[object], most: int = 30) -> list[str]:
    """Users' names as matplotlib shows them literally. Long ones are cut, but stay distinct."""
    texts = ["".join(c if c.isprintable() else " " for c in str(name)) for name in names]
    cut = {t: t if len(t) <= most else f"{t[: most // 2]}…{t[1 - most // 2 :]}" for t in texts}
    shown = []
    for text in texts:
        short = cut[text]
        if alike := [other for other in cut if other != text and cut[other] == short]:
            differs = max(_first_difference(text, other) for other in alike)
            short = f"{text[: most // 3]}…{text[differs - most // 3 : differs + most // 4]}…"
        # Two dollar signs would start mathtext, and a legend skips labels that begin with "_".
        shown.append((" " if short.startswith("_") else "") + short.replace("$", r"\$"))
    return shown


def _first_difference(one: str, other: str) -> int:
    return next(at for at, (a, b) in enumerate(zip_longest(one, other)) if a != b)


def alpha_axis(ax: Axes) -> None:
    """A log scale that has a few plain labels however short its range is."""
    ax.set(xscale="log", xlabel="alpha")
    ax.autoscale()
    low, high = ax.get_xlim()
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    if high < 100 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")


def colours(names: Iterable[Any]) -> dict[Any, Any]:
    """A colour for each name. It depends on the set of names, not on their order."""
    ordered = sorted(set(names), key=str)
    palette = colormaps["tab10" if len(ordered) <= 10 else "tab20"]
    return {name: palette(at % palette.N) for at, name in enumerate(ordered)}


def name_rows(ax: Axes, names: Sequence[object]) -> None:
    """Label the rows 0, 1, ... from the top."""
    ax.set_yticks(range(len(names)), plain(names))
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)


def legend(ax: Axes, title: str | None = None, most_inside: int = 4, inside: str = "best") -> None:
    """Inside while it is small, else beside the axes, where it hides nothing."""
    handles, labels = ax.get_legend_handles_labels()
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    place = beside if len(labels) > most_inside else {"loc": inside}
    if labels:
        ax.legend(handles, labels, title=title, frameon=False, fontsize="small", **place)


def note(ax: Axes, text: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color=MUTED, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def for_class(label: str, name: object) -> str:
    """An axis's label, which says what class its values are for if there is one."""
    return label if name is None else f"{label}, for {plain([name], 22)[0]}"
