"""The survival curves of held-out samples, each from the baseline hazard of the fit that it had."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.comparison.tasks.cache import Record
from coopfit.data.labels import places_among
from coopfit.data.outcome import Outcome
from coopfit.estimators.internals import model_of
from coopfit.objective.censored import survival_at


def keep(model: Any, held_out: Outcome, record: Record) -> None:
    """Add the fit's baseline hazards to its record, and which of them each held-out row has."""
    fitted = model_of(model)
    parts = [
        pd.DataFrame({"stratum": code, "time": times, "log_hazard": hazards})
        for code, (times, hazards) in enumerate(fitted.baselines)
    ]
    record.tables["baselines"] = pd.concat(parts)
    strata = np.zeros(len(held_out), int)
    if fitted.strata is not None and held_out.labels is not None:
        strata = places_among(held_out.labels, fitted.strata)[held_out.strata]
    record.tables["strata"] = pd.DataFrame({"stratum": strata})


@dataclass(frozen=True)
class HeldOutCurves:
    """Rows are those of all the fits, one after another.

    Attributes:
        repeat: the round of the folds that each row is of.
        records: by method, its fits.
    """

    outcome: Outcome
    weight: np.ndarray
    repeat: np.ndarray
    records: dict[str, list[Record]]

    @classmethod
    def of(
        cls, outcome: Outcome, weight: np.ndarray, repeat: np.ndarray, done: dict[str, list[Record]]
    ) -> Self | None:
        """None for other outcomes, and for stored fits of a release that kept no baselines."""
        kept = all("baselines" in each.tables for records in done.values() for each in records)
        return cls(outcome, weight, repeat, done) if kept else None

    def survival(self, method: str, times: np.ndarray) -> np.ndarray:
        """(rows, times). A stratum that a fit saw no events of has no hazard."""
        parts = []
        for tables in (record.tables for record in self.records[method]):
            codes, strata = np.unique(tables["strata"]["stratum"], return_inverse=True)
            every = tables["baselines"]
            own = [every.loc[every["stratum"] == code, ["time", "log_hazard"]] for code in codes]
            risk = tables["link"].to_numpy()[:, 0]
            parts.append(survival_at([each.to_numpy().T for each in own], strata, risk, times))
        return np.vstack(parts)
