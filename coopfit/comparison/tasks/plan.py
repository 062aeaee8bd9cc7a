"""The tasks of one comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from coopfit.comparison.methods import Method
from coopfit.comparison.procedures import MethodSet
from coopfit.comparison.splits import OuterFold
from coopfit.comparison.tasks.task import Task


@dataclass(frozen=True)
class Plan:
    """Each method has a task for each of the `folds`, where None stands for the test set."""

    methods: MethodSet
    folds: Sequence[OuterFold | None]
    tasks: dict[Method, list[Task]]

    @classmethod
    def of(cls, methods: MethodSet, folds: Sequence[OuterFold | None], permute: bool) -> Self:
        """The tasks of the user's own model, which take longest, come first."""
        own = methods.procedures[methods.own]
        tasks = {methods.own: [Task(own, fold, ranks=True, permutes=permute) for fold in folds]}
        for method, procedure in methods.procedures.items():
            tasks.setdefault(method, [Task(procedure, fold) for fold in folds])
        return cls(methods, folds, tasks)

    @property
    def every_task(self) -> list[Task]:
        return [task for tasks in self.tasks.values() for task in tasks]

    def with_finals(self, finals: dict[Method, Task]) -> Self:
        """For a test set: the fits whose models are saved also serve to predict it."""
        return replace(self, tasks=self.tasks | {method: [task] for method, task in finals.items()})
