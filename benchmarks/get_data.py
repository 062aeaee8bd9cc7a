"""Build the real studies of the manual from their public sources on GitHub.

COOPFIT_DATA=FOLDER python benchmarks/get_data.py [STUDY ...] [--copies DIR] [--list]

Each file is taken at a pinned commit and checked against its SHA-256. A study that is already in
FOLDER is kept, so delete its folder to build it again. R's files need the extra `formats`.
"""

import argparse
import os
import sys
from functools import partial
from pathlib import Path

from sources.catalogue import RECIPES, chosen
from sources.folders import write_folder
from sources.repositories import Read, SourceError, checked, download, from_copies


def parser() -> argparse.ArgumentParser:
    command = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    command.add_argument(
        "studies",
        nargs="*",
        metavar="STUDY",
        help="a name from --list, or a folder of studies such as 'benchmark' (default: all)",
    )
    command.add_argument("--list", action="store_true", help="list the studies and build nothing")
    command.add_argument(
        "--copies",
        type=Path,
        metavar="DIR",
        help="download nothing, and take the files from the git clones DIR/OWNER/REPO",
    )
    return command


def list_studies(names: list[str]) -> None:
    width = max(map(len, names))
    for name in names:
        credit = RECIPES[name].__doc__.splitlines()[0]
        print(f"{name:{width}}  {credit}")


def build(names: list[str], read: Read, data: Path) -> list[str]:
    """The names of the studies that failed. One source that has gone does not stop the others."""
    failed = []
    for name in names:
        if (data / name).exists():
            print(f"{name}: already there", flush=True)
            continue
        print(f"{name}: building", flush=True)
        try:
            write_folder(RECIPES[name](read), data, name)
        except (SourceError, OSError) as failure:
            print(f"{name}: {failure}", file=sys.stderr)
            failed.append(name)
    return failed


def main(arguments: list[str]) -> None:
    options = parser().parse_intermixed_args(arguments)
    if unknown := [name for name in options.studies if not chosen([name])]:
        sys.exit(f"There is no study {unknown[0]!r}. Choose from: {', '.join(RECIPES)}.")
    names = chosen(options.studies) if options.studies else list(RECIPES)
    if options.list:
        list_studies(names)
        return
    data = os.environ.get("COOPFIT_DATA")
    if not data:
        sys.exit("COOPFIT_DATA is not set. Set it to the folder that is to hold the studies.")
    fetch = partial(from_copies, options.copies) if options.copies else download
    if failed := build(names, partial(checked, fetch), Path(data)):
        sys.exit(f"Not built: {', '.join(failed)}.")
    print(f"The studies are in {data}.")


if __name__ == "__main__":
    main(sys.argv[1:])
