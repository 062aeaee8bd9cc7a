"""Outcome labels as people spell them: their variants, the event, and competing causes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from coopfit.errors import did_you_mean, listed
from coopfit.io.source import Source
from coopfit.io.tables import numbers
from coopfit.samples.causes import Causes, Label

_YES = {"1", "true", "t", "yes", "y", "positive", "pos", "+", "case", "event", "present"}


_YES |= {"dead", "deceased", "died", "death", "progressed", "progression", "relapse", "relapsed"}
_YES |= {"recurred", "recurrence", "disease", "diseased", "tumor", "tumour", "malignant"}
_YES |= {"responder", "wahr", "vrai", "ja", "oui"}
_NO = {"0", "false", "f", "no", "n", "negative", "neg", "-", "control", "noevent", "absent"}
_NO |= {"alive", "living", "censored", "diseasefree", "healthy", "normal", "benign"}
_NO |= {"nonresponder", "falsch", "faux", "nein", "non"}


def key(label: object) -> str:
    """What is left of a label without case, spacing and a full stop. 1, 1.0 and 01 are one."""
    text = unicodedata.normalize("NFKC", str(label)).removesuffix(".")
    if re.fullmatch(r"-?\d{1,15}([.,]0+)?", text):
        return str(int(re.sub(r"[.,]0+$", "", text)))
    return "".join(text.casefold().split())


def merged(source: Source, column: str, labels: list[str]) -> list[str]:
    """Each label in the commonest of its spellings, after a warning if there are several."""
    counts = Counter(labels)
    usual: dict[str, str] = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label)):
        usual.setdefault(key(label), label)
    changed = [label for label in counts if usual[key(label)] != label]
    if changes := [
        f"{old!r} as {usual[key(old)]!r}" for old in changed if not numbers.is_number(old)
    ]:
        source.warn(
            f"column {column!r} spells a label in several ways. Read {', '.join(changes[:5])}."
        )
    return [usual[key(label)] for label in labels]


def meaning(label: object) -> bool | None:
    """Whether a label says yes or no, if it is a usual word or is coded as in '1:DECEASED'."""
    word = re.sub(r"(?<=[a-z])[-_]", "", key(label)).partition(":")[0]
    return True if word in _YES else False if word in _NO else None


def level_named(
    source: Source, column: str, levels: Iterable[Any], wanted: str, option: str = "positive"
) -> Any:
    """The level that an option of the config names."""
    levels = list(levels)
    for level in levels:
        if key(level) == key(wanted):
            return level
    hint = did_you_mean(wanted, levels)
    raise source.error(f"column {column!r} has no level {wanted!r} (`{option}`). {hint}")


def positive_class(classes: list[Any]) -> Any:
    """Of two sorted classes, the one that says yes or is opposite a no; failing that the last."""
    if isinstance(classes[0], int):  # in 1 and 2, the 1 is no yes
        return classes[1]
    first, last = (meaning(label) for label in classes)
    return classes[0] if (first and not last) or (last is False and first is None) else classes[1]


def names_censoring(column: str) -> bool:
    """Under such a heading a 1 may well mean that the event did not happen."""
    return bool(re.search("cens|cnsr|alive|living|survived", column.casefold()))


def event_levels(
    source: Source, column: str, levels: list[str], wanted: list[str] | None
) -> list[str]:
    """The levels of an event column that mean that the event happened."""
    if wanted is not None:
        events = [level_named(source, column, levels, each) for each in wanted]
        said = {meaning(event) for event in events} - {None}
        return [level for level in levels if level in events or meaning(level) in said]
    meanings = [meaning(level) for level in levels]
    reversible = names_censoring(column) and all(
        key(level) in ("0", "1", "true", "false", "t", "f", "yes", "no", "y", "n")
        for level in levels
    )
    if None in meanings or reversible:
        raise source.error(
            f"column {column!r} holds {listed(levels)}. Say which of them means that the event "
            "happened, with `positive` under `outcome`; the others count as censored."
            + (" For competing risks, set `censored` under `model` instead." if levels[2:] else "")
        )
    return [level for level, happened in zip(levels, meanings, strict=True) if happened]


def means_censored(label: object) -> bool:
    return meaning(label) is False or key(label) == "none" or key(label).startswith("censor")


def are_causes(levels: list[str]) -> bool:
    """Whether an event column is of competing causes, and cannot be read as yes and no."""
    causes = [level for level in levels if not means_censored(level)]
    return 1 < len(causes) < len(levels) and None in map(meaning, levels)


class CauseKeys(NamedTuple):
    """The config's keys of these names under `model`."""

    cause: str | None = None
    censored: str | None = None

    @property
    def are_given(self) -> bool:
        return self != CauseKeys()


def read_causes(
    source: Source, column: str, spellings: list[str], keys: CauseKeys, by_code: dict[str, str]
) -> tuple[Causes, dict[str, Any]]:
    """The causes, and the label that each level's `key` stands for.

    Where the column's codes have labels, which are given `by_code`, a key may name either.
    """

    def named(wanted: str, option: str) -> str:
        wanted = wanted if wanted in spellings else by_code.get(wanted, wanted)
        return level_named(source, column, spellings, wanted, f"model.{option}")

    are_numbers = all(key(each).lstrip("-").isdecimal() for each in spellings)
    as_label: dict[str, Label] = {s: int(key(s)) if are_numbers else s for s in spellings}
    censoring = list(filter(means_censored, spellings))
    if keys.censored is not None:
        censoring = [named(keys.censored, "censored")]
    if not censoring and not are_numbers:
        raise source.error(
            f"column {column!r} holds {listed(spellings)}. Say which of them means censored, "
            "with `censored` under `model`."
        )
    censored = as_label[censoring[0]] if censoring else 0
    as_label |= dict.fromkeys(censoring, censored)
    found = sorted({*as_label.values()} - {censored})
    own = next(iter(found), None) if keys.cause is None else as_label[named(keys.cause, "cause")]
    if own is None or own == censored:
        raise source.error(
            f"in column {column!r}, {str(censored)!r} means censored, so it is no cause. Set "
            "`cause` and `censored` under `model` to different levels."
        )
    if not keys.are_given:  # a level may as well stand for a missing value
        source.warn(
            f"column {column!r} has the levels {listed(found, 10)} beside the censored, which are "
            f"taken as competing risks, with {str(own)!r} of interest. Set `cause` under `model` "
            "to confirm or change that. List a level that means 'unknown' under `missing`."
        )
    levels = {key(spelling): label for spelling, label in as_label.items()}
    return Causes(tuple(found), own, censored), levels
