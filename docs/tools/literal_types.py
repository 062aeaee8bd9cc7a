"""A Griffe extension that shows the docstrings' types as they are written."""

import re

import griffe

ENTRY = re.compile(r"^([\w*]+ : )", re.MULTILINE)


class LiteralTypes(griffe.Extension):
    """Griffe reformats any type that parses as Python, so "array-like" would be a subtraction.

    An invisible character keeps a type from parsing.
    """

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is not None:
            obj.docstring.value = ENTRY.sub("\\1\N{WORD JOINER}", obj.docstring.value)
