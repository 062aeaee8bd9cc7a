"""Which tasks one worker does in a row, since fits to the same rows have work in common."""

from coopfit.comparison.splits import OuterFold
from coopfit.comparison.tasks.task import Task


def bundles(tasks: list[Task], n_workers: int = 1) -> list[list[int]]:
    """The tasks' positions by outer fold. The longest bundle is halved while a worker has none."""
    by_fold: dict[OuterFold | None, list[int]] = {}
    for position, task in enumerate(tasks):
        by_fold.setdefault(task.fold, []).append(position)
    found = list(by_fold.values())
    while len(found) < min(n_workers, len(tasks)):
        longest = max(found, key=len)
        place = found.index(longest)
        half = len(longest) // 2
        found[place : place + 1] = [longest[:half], longest[half:]]
    return found
