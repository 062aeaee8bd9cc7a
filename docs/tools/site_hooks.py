"""MkDocs hooks: formulas that need no script, and the docstrings' links to the manual."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
#: A docstring names a page by its path, which is what `help()` can show.
PATH_OF_A_PAGE = re.compile(r"docs/([\w-]+)\.md(#[\w-]+)?")


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        return convert(html.unescape(formula[2]), display=display)

    def linked(path: re.Match[str]) -> str:
        url = get_relative_url(f"{path[1]}.html", page.url) + (path[2] or "")
        title = path[2][1:] if path[2] else path[1]
        return f'<a href="{url}">{title.replace("-", " ")}</a>'

    if page.url.startswith("api/"):
        content = PATH_OF_A_PAGE.sub(linked, content)
    return FORMULA.sub(typeset, content)
