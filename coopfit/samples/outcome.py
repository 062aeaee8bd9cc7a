"""An outcome coded as numbers, and the checks that the families share."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from coopfit.errors import InputError, listed, warn
from coopfit.views.containers import as_array, as_frame, plain
from coopfit.views.from_r import in_r
from coopfit.views.labels import places_among

FamilyName = Literal["gaussian", "poisson", "binomial", "multinomial", "cox"]
_BY_ROW = ("values", "event", "cause", "strata", "start", "spell", "share")
# A Surv object arrives as a bare matrix, which does not say what kind of censoring it holds.
_FROM_SURV = (
    'turn a `Surv` object into `data.frame(time = y[, "time"], event = y[, "status"], '
    "row.names = as.character(ids))`. For `Surv(start, stop, status)`, the times are "
    '`start = y[, "start"], time = y[, "stop"]`.'
)


@dataclass(frozen=True)
class Outcome:
    """`values` holds numbers, class codes or survival times, by the family."""

    family: str
    values: np.ndarray
    n_classes: int = 0
    event: np.ndarray | None = None
    strata: np.ndarray | None = None
    ties: str = "efron"
    #: The labels that the codes of the classes, or of the strata, stand for.
    labels: np.ndarray | None = None
    #: The number of linear predictors per sample.
    n_outputs: int = 1
    #: Whether survival times were given as durations, which are counted in days.
    in_days: bool = False
    #: What completes the family: the negative binomial's theta, Huber's delta, or a user's family.
    parameter: Any = None
    #: Survival: the time after which each row is at risk. None is from the very beginning.
    start: np.ndarray | None = None
    #: Survival: an integer shared by the rows that are pieces of one subject's follow-up.
    spell: np.ndarray | None = None
    #: Survival: each row's share of its spell, once the rows' weights are multiplied by that.
    share: np.ndarray | None = None
    #: Competing risks: 0 if censored, else the code of the cause. `event` flags one cause alone.
    cause: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def classes(self) -> np.ndarray | None:
        """What folds are stratified by: the class, the cause, the event, or nothing."""
        if self.n_classes:
            return self.values
        return self.event if self.cause is None else self.cause

    @property
    def ended(self) -> np.ndarray:
        """Survival: the rows that end in an event of any cause."""
        return np.asarray(self.event) if self.cause is None else self.cause > 0

    def take(self, rows: np.ndarray) -> "Outcome":
        fields = {name: getattr(self, name) for name in _BY_ROW}
        return replace(self, **{k: each[rows] for k, each in fields.items() if each is not None})

    def case_weight(self, weight: np.ndarray) -> np.ndarray:
        """The rows' weights in a risk set, where a piece of a spell counts as the whole subject."""
        if self.share is None:
            return weight
        return weight / np.where(self.share > 0, self.share, 1)


def one_column(values: Any, what: str) -> np.ndarray:
    """One value per sample, none of them missing."""
    array = as_array(plain(values))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{what} must hold one value per sample, but has shape {array.shape}.")
    if (missing := pd.isna(array)).any():
        mend = ", or pass their views as `unlabeled=`" if what == "y" else ""
        raise InputError(
            f"{what} is missing (NaN) in {missing.sum()} of {len(array)} samples, the first at "
            f"position {missing.argmax()}. Leave those samples out{mend}."
        )
    return array


def finite_numbers(values: Any, what: str, *, negative: bool = True) -> np.ndarray:
    """One finite number per sample."""
    array = one_column(values, what)
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported: give {what} as real numbers.")
    if array.dtype.kind in "mM":
        raise InputError(
            f"{what} holds dates or durations. Give numbers in a unit of your choice, such as "
            "`(end - start) / pd.Timedelta(days=1)`."
        )
    try:
        array = array.astype(float)
    except (TypeError, ValueError):
        text = array[pd.isna(pd.to_numeric(array, errors="coerce"))]
        mend = " For classes use CooperativeClassifier." if what == "y" else ""
        raise InputError(
            f"{what} must hold numbers, not {listed(pd.unique(text))}.{mend}"
        ) from None
    one_column(array, what)  # text may have spelt a NaN
    if np.isinf(array).any():
        raise InputError(f"{what} is infinite at position {np.isinf(array).argmax()}. Mend it.")
    if not negative and (array < 0).any():
        first = (array < 0).argmax()
        raise InputError(f"{what} cannot be negative, but is {array[first]:g} at position {first}.")
    return array


def days(values: Any) -> np.ndarray | None:
    """Durations as numbers of days; None if the values are not durations."""
    array = as_array(plain(values))
    if array.dtype.kind != "m":
        return None
    if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
        raise InputError(f"Durations of the type {array.dtype} have no fixed length. Give numbers.")
    return array / np.timedelta64(1, "D")


def offsets(offset: Any, n_outputs: int, n: int) -> np.ndarray:
    """The offset as (outputs, samples); zeros if there is none."""
    if offset is None:
        return np.zeros((n_outputs, n))
    columns = np.asarray(offset).reshape(n, -1).T
    if len(columns) != n_outputs:
        wanted = "one value" if n_outputs == 1 else f"{n_outputs} values, one per class,"
        raise InputError(f"offset needs {wanted} for each sample, but has {len(columns)}.")
    return np.array([finite_numbers(column, "offset") for column in columns])


def class_codes(y: Any, labels: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's place among the labels, and those labels: by default y's own, sorted."""
    values = one_column(y, "y")
    if labels is None:
        try:
            labels = np.unique(values)
        except TypeError:
            raise InputError(
                f"The labels in y mix text and numbers: {listed(pd.unique(values))}. Use one kind."
            ) from None
    codes = pd.Index(labels).get_indexer(values)
    if (codes < 0).any():
        codes = places_among(values, labels)
    if (codes < 0).any():
        raise InputError(
            f"y holds {listed(pd.unique(values[codes < 0]))}, "
            f"but the model was trained on the classes {listed(labels, 10)}."
        )
    return codes, labels


def survival_frame(y: Any) -> pd.DataFrame:
    """A frame of `time` and `event`, from such a table or scikit-survival's structured array."""
    frame = pd.DataFrame(y) if isinstance(y, dict) else as_frame(y)
    fields = getattr(getattr(y, "dtype", None), "names", None)
    if fields and len(fields) == 2 and set(fields) != {"time", "event"}:
        # The event is the field of flags, else that of 0 and 1, else the first.
        event, time = sorted(
            fields, key=lambda f: (y.dtype[f].kind != "b", not set(frame[f]) <= {0, 1})
        )
        return pd.DataFrame({"time": frame[time], "event": frame[event]})
    if isinstance(frame, pd.DataFrame) and "time" not in frame:
        frame = frame.rename(columns={"stop": "time"})  # as in R's Surv(start, stop, event)
    if not isinstance(frame, pd.DataFrame) or not {"time", "event"} <= set(frame.columns):
        found = f"the columns {listed(frame.columns)}" if hasattr(frame, "columns") else "neither"
        raise InputError(
            "A survival outcome is a data frame with the columns 'time' and 'event', "
            f"or scikit-survival's structured array. y has {found}." + in_r(_FROM_SURV)
        )
    return frame


def flat(y: np.ndarray) -> np.ndarray:
    """A y of one column as a vector."""
    if np.shape(y)[1:] != (1,):
        return y
    # scikit-learn's checks look for these words.
    warn(
        "A column-vector y was passed when a 1d array was expected. Give `y.ravel()`.",
        DataConversionWarning,
    )
    return y.ravel()
