"""The folder a run writes to: whole files only, and none replaced unasked."""

import json
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coopfit.errors import InputError, listed
from coopfit.io.atomic import write_atomically
from coopfit.io.export import json_bytes
from coopfit.report.origin import only_versions_differ

FORMAT_VERSION = 1
MARKER = "run.json"
MODEL = "model.coopfit"
RESULTS = "results.json"
#: In the order of writing. `results.json` comes last, so a folder that has it is complete.
OUTPUTS = (
    MODEL,
    "predictions.csv",
    "test_predictions.csv",
    "all_predictions.csv",
    "features.csv",
    "report.html",
    RESULTS,
)


def refuse_to_replace_inputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Raise if writing an output would destroy an input."""
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output} is an input and would be replaced. Choose another --out.")


@dataclass(frozen=True)
class RunFolder:
    """The folder `path`, for the run whose data, settings and versions have the digest `key`.

    Attributes:
        origin: the run's `config`, `inputs` and `versions`, by which other releases know it.
    """

    path: Path
    key: str
    overwrite: bool = False
    origin: dict[str, Any] = field(default_factory=dict)

    @property
    def cache(self) -> Path:
        return self.path / "units"

    def finished_with(self) -> dict[str, str] | None:
        """The other versions that finished this same run here, if their results are to stay."""
        self._refuse_newer_format()
        results = self._read(RESULTS)
        same = not self.overwrite and only_versions_differ(results, self.origin)
        return results["versions"] if same else None

    def claim(self, inputs: list[Path]) -> None:
        """Find out before any fitting whether the results can be written."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give --out a folder.")
        refuse_to_replace_inputs([self.path / name for name in (*OUTPUTS, MARKER)], inputs)
        self._refuse_other_results()
        write_atomically(self.cache / ".gitignore", b"*\n")

    def publish(self, files: dict[str, bytes]) -> list[str]:
        """Write the outputs that this run has not written before, and name them."""
        self._refuse_other_results()
        if self.overwrite:
            for name in reversed(OUTPUTS):
                (self.path / name).unlink(missing_ok=True)
        elif self._left_unfinished():
            self._set_aside()
        marker = {"format_version": FORMAT_VERSION, "key": self.key, "origin": self.origin}
        write_atomically(self.path / MARKER, json_bytes(marker))
        missing = [name for name in OUTPUTS if name in files and not (self.path / name).exists()]
        for name in missing:
            write_atomically(self.path / name, files[name])
        return missing

    def _left_unfinished(self) -> bool:
        """Whether other versions were stopped while they wrote this run's outputs."""
        marker = self._read(MARKER)
        if marker.get("key", self.key) == self.key or (self.path / RESULTS).exists():
            return False
        # Release 0.1.0 noted no origin, so its outputs may be of any run. They are kept.
        return "origin" not in marker or only_versions_differ(marker["origin"], self.origin)

    def _set_aside(self) -> None:
        """Outputs of two releases need not agree with each other, so they never stand together."""
        self.cache.mkdir(exist_ok=True)
        aside = Path(tempfile.mkdtemp(prefix="unfinished-", dir=self.cache))
        for name in reversed(OUTPUTS):
            if (self.path / name).exists():
                (self.path / name).rename(aside / name)

    def _refuse_newer_format(self) -> None:
        version = self._read(MARKER).get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} was written by a newer coopfit (format {version}; this release "
                f"knows {FORMAT_VERSION}). Upgrade coopfit, or choose another --out."
            )

    def _refuse_other_results(self) -> None:
        self._refuse_newer_format()
        marker = self._read(MARKER)
        found = [name for name in (*OUTPUTS, MARKER) if (self.path / name).exists()]
        ours = marker.get("key") == self.key or self._left_unfinished()
        if found and not self.overwrite and not ours:
            is_run = marker.get("format_version")
            source = "a run with other data, settings or versions" if is_run else "elsewhere"
            raise InputError(
                f"{self.path} already holds {listed(found, 3)} from {source}. "
                "Choose another --out, or add --overwrite to replace them."
            )

    def _read(self, name: str) -> dict[str, Any]:
        try:
            content = json.loads((self.path / name).read_bytes())
        except (OSError, ValueError):
            return {}
        return content if isinstance(content, dict) else {}
