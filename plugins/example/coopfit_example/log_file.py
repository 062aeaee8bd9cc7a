"""An observer that logs every event of a search."""

import json
from pathlib import Path
from typing import Any


class LogFile:
    """Append each event to a file, as a line of JSON."""

    def __init__(self, path: str = "search.jsonl") -> None:
        # A worker gets a pickled copy, and may work in another folder.
        self.path = Path(path).resolve()

    def __call__(self, event: dict[str, Any]) -> None:
        # Each line is appended in one write, so that those of several workers do not mix.
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(event) + "\n")
