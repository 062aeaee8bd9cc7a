"""The tasks of one comparison, and which of them one worker does in a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from coopfit.analyses.run import Questions
from coopfit.comparison.procedures import Procedure
from coopfit.comparison.study import OuterFold
from coopfit.comparison.tasks.task import Task
from coopfit.scores.methods import REFERENCE, Method, MethodSet


@dataclass(frozen=True)
class Plan:
    """Each method has a task for each of the `folds`, where None stands for the test set.

    Attributes:
        reference: the fit of that method to all samples, if it is compared.
    """

    methods: MethodSet
    folds: Sequence[OuterFold | None]
    tasks: dict[Method, list[Task]]
    questions: Questions
    reference: Task | None

    @classmethod
    def of(
        cls,
        methods: MethodSet,
        procedures: Mapping[Method, Procedure],
        folds: Sequence[OuterFold | None],
        permute: bool,
        questions: Questions,
    ) -> Self:
        """The tasks of the user's own model, which take longest, come first."""
        own = Task(procedures[methods.own], None, True, permute, reference=methods.reference)
        tasks = {methods.own: [replace(own, fold=fold) for fold in folds]}
        for method in methods.compared:
            tasks.setdefault(method, [Task(procedures[method], fold) for fold in folds])
        reference = Task(procedures[REFERENCE], None) if REFERENCE in methods.compared else None
        return cls(methods, folds, tasks, questions, reference)

    @property
    def every_task(self) -> list[Task]:
        compared = [task for tasks in self.tasks.values() for task in tasks]
        return compared if self.reference is None else [*compared, self.reference]

    def with_finals(self, finals: dict[Method, Task]) -> Self:
        """The fits whose models are saved serve for its fits to all samples too."""
        plan = replace(self, reference=self.reference and finals[REFERENCE])
        if self.folds[0] is not None:
            return plan
        tasks = {m: [finals[m]] if m in finals else own for m, own in self.tasks.items()}
        return replace(plan, tasks=tasks)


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
