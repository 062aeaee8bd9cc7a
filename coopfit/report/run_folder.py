"""The folder a run writes to: whole files only, and none replaced unasked."""

import re
import shutil
import tempfile
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coopfit.analyses import ANALYSES
from coopfit.errors import InputError, listed
from coopfit.io.output import json_bytes, refuse_to_replace_inputs, write_atomically
from coopfit.report.model_files import (
    FORMAT_VERSION,
    MODEL,
    MODELS,
    RESULTS,
    SAVED_METHODS,
    read_json,
)
from coopfit.report.origin import only_versions_differ

MARKER = "run.json"
PAGE = "report.html"
#: The folders of the report's exhibits. Users may keep files there too, so the marker lists ours.
FIGURES = "figures"
TABLES = "tables"
_EXHIBIT = re.compile(rf"({FIGURES}|{TABLES}|{MODELS})/[a-z0-9-]+\.(svg|png|csv|coopfit)")
#: In the order of writing. `results.json` comes last, so a folder that has it is complete.
OUTPUTS = (
    MODEL,
    *SAVED_METHODS.values(),
    "predictions.csv",
    "test_predictions.csv",
    "all_predictions.csv",
    *(name for analysis in ANALYSES for name in analysis.files),
    PAGE,
    RESULTS,
)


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
        exhibits = [name for name in files if name not in OUTPUTS]
        inputs = [Path(path) for path in self.origin.get("inputs", ())]
        refuse_to_replace_inputs([self.path / name for name in exhibits], inputs)
        self._refuse_other_results(
            [name for name in exhibits if not self._holds(name, files[name])]
        )
        if self.overwrite:
            return self._replace(files, exhibits)
        if self._left_unfinished():
            # Outputs of two releases need not agree with each other, so they never stand together.
            self._set_aside(self.cache, "unfinished-", exhibits)
        return self._write(files, exhibits)

    def _replace(self, files: dict[str, bytes], exhibits: list[str]) -> list[str]:
        """The earlier outputs are deleted only once all the new ones are there."""
        aside = self._set_aside(self.path, ".replaced-", exhibits)
        try:
            written = self._write(files, exhibits)
        except BaseException:
            for name in (*OUTPUTS, *exhibits):
                if (self.path / name).is_file():
                    (self.path / name).unlink()
            self._put_back(aside)
            raise
        shutil.rmtree(aside, ignore_errors=True)
        return written

    def _write(self, files: dict[str, bytes], exhibits: list[str]) -> list[str]:
        marker = {"format_version": FORMAT_VERSION, "key": self.key, "origin": self.origin}
        write_atomically(self.path / MARKER, json_bytes(marker | {"exhibits": exhibits}))
        names = [name for name in (*exhibits, *OUTPUTS) if name in files]
        missing = [name for name in names if not (self.path / name).exists()]
        for name in missing:
            write_atomically(self.path / name, files[name])
        return missing

    def _holds(self, name: str, content: bytes) -> bool:
        return (self.path / name).is_file() and (self.path / name).read_bytes() == content

    def _earlier_exhibits(self) -> list[str]:
        names = self._read(MARKER).get("exhibits")
        return list(filter(_EXHIBIT.fullmatch, map(str, names))) if isinstance(names, list) else []

    def _left_unfinished(self) -> bool:
        """Whether other versions were stopped while they wrote this run's outputs."""
        marker = self._read(MARKER)
        if marker.get("key", self.key) == self.key or (self.path / RESULTS).exists():
            return False
        # Release 0.1.0 noted no origin, so its outputs may be of any run. They are kept.
        return "origin" not in marker or only_versions_differ(marker["origin"], self.origin)

    def _set_aside(self, parent: Path, prefix: str, exhibits: list[str]) -> Path:
        """Move all the outputs to a new folder, or none: Windows locks a file that is open."""
        parent.mkdir(parents=True, exist_ok=True)
        aside = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        for name in (*reversed(OUTPUTS), *exhibits, *self._earlier_exhibits(), MARKER):
            try:
                if (self.path / name).exists():
                    (aside / name).parent.mkdir(exist_ok=True)
                    (self.path / name).replace(aside / name)
            except OSError as error:
                self._put_back(aside)
                raise InputError(
                    f"{self.path / name} cannot be replaced ({error.strerror}), so nothing was "
                    "changed. Close it in other programs and run again: the fits are kept."
                ) from error
        return aside

    def _put_back(self, aside: Path) -> None:
        exhibits = [str(path.relative_to(aside)) for path in aside.glob("*/*")]
        for name in (MARKER, *exhibits, *OUTPUTS):
            if (aside / name).exists():
                (aside / name).replace(self.path / name)
        shutil.rmtree(aside)

    def _refuse_newer_format(self) -> None:
        version = self._read(MARKER).get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} was written by a newer coopfit (format {version}; this release "
                f"knows {FORMAT_VERSION}). Upgrade coopfit, or choose another --out."
            )

    def _refuse_other_results(self, exhibits: Collection[str] = ()) -> None:
        self._refuse_newer_format()
        marker = self._read(MARKER)
        found = [name for name in (*OUTPUTS, *exhibits, MARKER) if (self.path / name).exists()]
        ours = marker.get("key") == self.key or self._left_unfinished()
        if found and not self.overwrite and not ours:
            is_run = marker.get("format_version")
            source = "a run with other data, settings or versions" if is_run else "elsewhere"
            raise InputError(
                f"{self.path} already holds {listed(found, 3)} from {source}. "
                "Choose another --out, or add --overwrite to replace them."
                + " Stored fits that still apply are not done again."
                * bool(is_run)
            )

    def _read(self, name: str) -> dict[str, Any]:
        return read_json(self.path / name)
