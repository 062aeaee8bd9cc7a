"""The words after a benchmark's name, which choose among its sections and its studies."""

import argparse
import sys
from collections.abc import Callable, Collection


def asked(*kinds: Collection[str]) -> list[list[str]]:
    """For each kind of word, those that the command names. Any other word ends the program."""
    known = [word for kind in kinds for word in kind]
    parser = argparse.ArgumentParser(
        description=sys.modules["__main__"].__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("words", nargs="*", metavar="WORD", help=f"any of: {', '.join(known)}")
    words = parser.parse_args().words
    for word in words:
        if word not in known:
            parser.error(f"There is no {word!r} here. Choose from: {', '.join(known)}.")
    return [[word for word in words if word in kind] for kind in kinds]


def run_sections(*sections: Callable[[], None]) -> None:
    """Those that the command names, or else all."""
    by_name = {section.__name__: section for section in sections}
    [names] = asked(by_name)
    for name in names or by_name:
        by_name[name]()
