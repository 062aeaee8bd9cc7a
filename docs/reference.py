"""Bring what is made from docstrings up to date: `python docs/reference.py`.

An option is described once, in the docstring that `SOURCES` names. This script copies that
description to the entries of the same name in the other docstrings, where editors need it as
literal text, and writes the tables of api.md. To add a shared option, describe it in the source,
give each copy its `name : type` line, and run the script.
"""

import ast
import inspect
import pkgutil
import re
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from coopfit_plugins import boosters, forests, linear, networks

from coopfit import CooperativeClassifier, CooperativeRegressor, CooperativeSurvival, LinearLearner

API_PAGE = Path(__file__).with_name("api.md")
#: For each docstring that holds copies: where they come from, and the entries that are its own.
SOURCES: dict[Any, tuple[Any, set[str]]] = {
    CooperativeClassifier: (CooperativeRegressor, set()),
    CooperativeSurvival: (CooperativeRegressor, set()),
    CooperativeSurvival.fit: (CooperativeRegressor.fit, {"y"}),
    linear.ElasticNet: (LinearLearner, set()),
    linear.Lasso: (LinearLearner, set()),
    linear.Ridge: (LinearLearner, set()),
    linear.Linear: (LinearLearner, set()),
    linear.GroupLasso: (LinearLearner, {"penalty_factor"}),
    forests.ExtraTrees: (forests.RandomForest, set()),
    boosters.XGBoost: (boosters.LightGBM, {"max_depth", "min_child_weight"}),
    networks.CNN: (networks.MLP, set()),
    networks.RNN: (networks.MLP, {"hidden"}),
    networks.TorchModule: (networks.MLP, set()),
}
ENTRY = re.compile(
    r"^(?P<indent> *)(?P<name>[\w*]+) : (?P<type>.*)\n(?P<text>(?:\1 +\S.*\n)*)", re.M
)
TABLE = re.compile(r"(<!-- reference.py: (\w+) of (.*) -->\n)(?s:.*?)(<!-- end -->)")


class Entry(NamedTuple):
    type: str
    text: str


def entries(documented: Any, section: str) -> dict[str, Entry]:
    """The entries under a heading of a numpydoc docstring, by name."""
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(documented.__doc__) + "\n", flags=re.M)
    body = dict(zip(parts[::2], parts[1::2], strict=True)).get(section, "")
    return {m["name"]: Entry(m["type"], textwrap.dedent(m["text"])) for m in ENTRY.finditer(body)}


def with_copies(docstring: str, source: Any, own: set[str]) -> str:
    shared = entries(source, "Parameters") | entries(source, "Attributes")

    def copy(found: re.Match[str]) -> str:
        if found["name"] in own or found["name"] not in shared:
            return found[0]
        text = textwrap.indent(shared[found["name"]].text, found["indent"] + "    ")
        return found[0].removesuffix(found["text"]) + text

    return ENTRY.sub(copy, docstring)


def table(section: str, names: list[str]) -> str:
    """The entries of some public names. One that not all of them have says whose it is."""
    found = {name: entries(pkgutil.resolve_name(f"coopfit:{name}"), section) for name in names}
    rows = ["| name | type | meaning |", "|---|---|---|"]
    for key in dict.fromkeys(key for each in found.values() for key in each):
        owners = [name for name in names if key in found[name]]
        entry = found[owners[0]][key]
        text = re.sub(r"docs/(([\w-]+\.md)(#[\w-]+)?)", r"[\2](\1)", " ".join(entry.text.split()))
        whose = "" if owners == names else f"`{'`, `'.join(owners)}` only. "
        rows.append(f"| `{key}` | {entry.type} | {whose}{text} |")
    return "\n".join(rows) + "\n"


def stale_files() -> dict[Path, str]:
    """The files that are out of date, each with the text that it should have."""
    texts = {
        API_PAGE: TABLE.sub(lambda m: m[1] + table(m[2], m[3].split()) + m[4], API_PAGE.read_text())
    }
    for copy, (source, own) in SOURCES.items():
        file = Path(inspect.getfile(copy))
        text = texts.get(file) or file.read_text()
        # Python 3.13 strips a docstring's indentation, so take it as the file has it.
        definition = ast.parse(textwrap.dedent(inspect.getsource(copy))).body[0]
        literal = definition.body[0]
        old = "".join(inspect.getsourcelines(copy)[0][literal.lineno - 1 : literal.end_lineno])
        texts[file] = text.replace(old, with_copies(old, source, own))
    return {file: text for file, text in texts.items() if text != file.read_text()}


if __name__ == "__main__":
    for file, text in stale_files().items():
        file.write_text(text)
        print(f"Rewrote {file}")
