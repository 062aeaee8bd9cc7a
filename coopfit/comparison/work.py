"""The fits of a run: those of its comparisons, and the models that it saves."""

from dataclasses import dataclass

from coopfit.analyses.run import Questions
from coopfit.comparison.assemble import assemble
from coopfit.comparison.study import Study
from coopfit.comparison.tasks.plan import Plan
from coopfit.comparison.tasks.record import Record
from coopfit.comparison.tasks.task import Task
from coopfit.errors import InputError
from coopfit.scores.methods import Method
from coopfit.scores.result import Comparison


@dataclass(frozen=True)
class Work:
    """The `final` model is also the one that predicts the test set.

    Attributes:
        plans: by how they evaluate, "folds" or "test".
        also_saved: the other methods whose models are fitted to all samples and saved.
    """

    study: Study
    own: Method
    final: Task
    plans: dict[str, Plan]
    also_saved: dict[Method, Task]
    questions: Questions

    @property
    def tasks(self) -> list[Task]:
        compared = [task for plan in self.plans.values() for task in plan.every_task]
        return [self.final, *self.also_saved.values(), *compared]

    def comparisons(self, records: dict[Task, Record]) -> tuple[dict[str, Comparison], list[str]]:
        """Held-out samples that cannot be scored are no reason to withhold the model."""
        made = {}
        failures = []
        for how, plan in self.plans.items():
            try:
                made[how] = assemble(self.study, plan, records)
            except InputError as error:
                failures.append(f"{how}: {error}")
        return made, failures
