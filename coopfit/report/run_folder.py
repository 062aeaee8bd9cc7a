"""The folder a run writes to: whole files only, and none replaced unasked."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coopfit.errors import InputError, listed
from coopfit.io.atomic import write_atomically

FORMAT_VERSION = 1
MARKER = "run.json"
MODEL = "model.coopfit"
#: In the order of writing. `results.json` comes last, so a folder that has it is complete.
OUTPUTS = (
    MODEL,
    "predictions.csv",
    "test_predictions.csv",
    "all_predictions.csv",
    "features.csv",
    "report.html",
    "results.json",
)


def refuse_to_replace_inputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Raise if writing an output would destroy an input."""
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output} is an input and would be replaced. Choose another --out.")


@dataclass(frozen=True)
class RunFolder:
    """The folder `path`, for the run whose data, settings and versions have the digest `key`."""

    path: Path
    key: str
    overwrite: bool = False

    @property
    def cache(self) -> Path:
        return self.path / "units"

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
        marker = {"format_version": FORMAT_VERSION, "key": self.key}
        write_atomically(self.path / MARKER, json.dumps(marker).encode() + b"\n")
        missing = [name for name in OUTPUTS if name in files and not (self.path / name).exists()]
        for name in missing:
            write_atomically(self.path / name, files[name])
        return missing

    def _refuse_other_results(self) -> None:
        marker = self._marker()
        version = marker.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} was written by a newer coopfit (format {version}; this release "
                f"knows {FORMAT_VERSION}). Upgrade coopfit, or choose another --out."
            )
        found = [name for name in (*OUTPUTS, MARKER) if (self.path / name).exists()]
        if found and not self.overwrite and marker.get("key") != self.key:
            origin = "a run with other data, settings or versions" if version else "elsewhere"
            raise InputError(
                f"{self.path} already holds {listed(found, 3)} from {origin}. "
                "Choose another --out, or add --overwrite to replace them."
            )

    def _marker(self) -> dict[str, Any]:
        try:
            marker = json.loads((self.path / MARKER).read_bytes())
        except (OSError, ValueError):
            return {}
        return marker if isinstance(marker, dict) else {}
