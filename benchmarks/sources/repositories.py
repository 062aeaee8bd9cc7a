"""Published files, from GitHub or from local clones, checked against their SHA-256."""

import hashlib
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

GITHUB = "https://raw.githubusercontent.com"
DIGESTS = Path(__file__).parent / "digests"
TIMEOUT_SECONDS = 60


class SourceError(Exception):
    """A published file cannot be had, or is not the one that was pinned."""


@dataclass(frozen=True)
class Repository:
    """`name` is OWNER/REPO on GitHub."""

    name: str
    commit: str


#: From a repository and a path in it to the file's bytes.
Read = Callable[[Repository, str], bytes]


def download(repository: Repository, path: str) -> bytes:
    address = f"{GITHUB}/{repository.name}/{repository.commit}/{quote(path)}"
    try:
        with urlopen(address, timeout=TIMEOUT_SECONDS) as response:
            return response.read()
    except (OSError, HTTPException) as failure:
        raise SourceError(
            f"{address} could not be downloaded ({failure}). "
            f"Try again, or clone {repository.name} and use --copies."
        ) from failure


def from_copies(copies: Path, repository: Repository, path: str) -> bytes:
    clone = copies / repository.name
    command = ["git", "-C", clone, "show", f"{repository.commit}:{path}"]
    shown = subprocess.run(command, capture_output=True)
    if shown.returncode:
        reason = shown.stderr.decode(errors="replace").strip()
        raise SourceError(
            f"git could not read {path!r} ({reason}). {clone} must be a clone of "
            f"https://github.com/{repository.name} that has the commit {repository.commit}."
        )
    return shown.stdout


def pinned_digests(repository: Repository) -> dict[str, str]:
    """By path. Each line is a digest, two spaces and a path, as `sha256sum` prints it."""
    lines = (DIGESTS / f"{repository.name}.sha256").read_text(encoding="utf-8").splitlines()
    entries = (line.split("  ", maxsplit=1) for line in lines)
    return {path: digest for digest, path in entries}


def checked(fetch: Read, repository: Repository, path: str) -> bytes:
    expected = pinned_digests(repository)[path]
    content = fetch(repository, path)
    found = hashlib.sha256(content).hexdigest()
    if found != expected:
        raise SourceError(
            f"{path!r} of {repository.name} at {repository.commit} is not the pinned file. "
            f"Its SHA-256 is {found}, and should be {expected}."
        )
    return content
