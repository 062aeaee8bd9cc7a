"""What coopfit asks of an encoder, and one encoder as it is used for one view."""

import pickle
import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import joblib
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags

from coopfit import plugins
from coopfit.errors import InputError, listed
from coopfit.plugins import offers
from coopfit.views.cells import holds_numbers
from coopfit.views.containers import Cells, computable, plain
from coopfit.views.raw.store import RawForm, RawKind, RawSamples

_GIVEN = {
    "images": "Pillow images",
    "text": "strings",
    "series": "data frames indexed by time",
    "bags": "tables of members",
}


class Transformer(Protocol):
    """scikit-learn's protocol. docs/plugins.md#encoders lists the optional members."""

    def transform(self, *args: Any, **kwargs: Any) -> Any: ...


#: A function gets a list of samples, as `transform` does.
Encoder: TypeAlias = Transformer | Callable[[Any], Any]
#: As a user gives it: a name or an object, or several, whose columns stand side by side.
EncoderSetting: TypeAlias = str | Encoder | Sequence[str | Encoder]


class Encoded(NamedTuple):
    """An array or sparse matrix with a row for each sample, and its columns' names if any."""

    values: Any
    names: list[str] | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[1:])


def encoder_of(given: object) -> Encoder:
    """An encoder of our own from a registered name, or else the user's object as it is."""
    if isinstance(given, str):
        return plugins.encoder(given)
    if isinstance(given, type):
        raise InputError(f"give an instance, {given.__name__}(), and not the class.")
    if not (hasattr(given, "transform") or callable(given)):
        raise InputError(
            f"a {type(given).__name__} is no encoder. Give an encoder's name, "
            "coopfit.encoder(name, ...), a function of a list of samples, or a transformer."
        )
    return given  # type: ignore[return-value]


def is_frozen(encoder: Encoder) -> bool:
    """Whether it learns nothing from data, and so maps each sample by itself."""
    if hasattr(encoder, "frozen"):
        return bool(encoder.frozen)
    if isinstance(encoder, BaseEstimator) and hasattr(encoder, "fit"):
        return not get_tags(encoder).requires_fit
    return not hasattr(encoder, "fit")


@dataclass(frozen=True)
class FittedEncoder:
    """Marks an encoder that a model file must hold with what it has learned."""

    encoder: Any


def weights_of(encoder: Encoder) -> dict[str, Any] | None:
    """What a pretrained encoder says of its weights: their `name`, `revision` and `digest`."""
    describe = getattr(encoder, "pretrained_weights", None)
    return None if describe is None else dict(describe())


@dataclass(frozen=True, eq=False)
class BoundEncoder:
    """One of a view's encoders.

    Attributes:
        label: what users see it as.
        identity: equal for frozen encoders that give the same values.
        weights: those that it was, or is to be, trained with. No others will do.
        first: the pretrained encoder that a pipeline begins with. It is split off so that it runs
            once for all folds, and `encoder` is then the rest, which takes its columns.
        of_members: for bags of images or texts, what encodes each member. `encoder` pools them.
    """

    encoder: Any
    label: str
    identity: Hashable
    weights: dict[str, Any] | None = None
    first: "BoundEncoder | None" = None
    of_members: "BoundEncoder | None" = None

    @classmethod
    def of(cls, encoder: Encoder, kind: RawKind, weights: dict[str, Any] | None = None) -> Self:
        name = offers("encoder").name_of(encoder)
        label = name or getattr(encoder, "__name__", type(encoder).__name__).strip("<>")
        takes = getattr(encoder, "takes", kind)
        if takes != kind:
            raise InputError(
                f"the encoder {label!r} takes {takes}, and the view holds {kind}. "
                "`coopfit encoders` lists the others."
            )
        return cls(encoder, label, _identity(encoder, name, weights), weights)

    @classmethod
    def restored(cls, state: Mapping[str, Any], form: RawForm) -> Self:
        made = cls.of(state["encoder"], form.kind, state["weights"])
        if "of_members" in state:
            return made.pooling(cls.restored(state["of_members"], form.of_members))
        return made.after(cls.restored(state["first"], form)) if "first" in state else made

    def state(self) -> dict[str, Any]:
        """For a model file."""
        own = {"encoder": FittedEncoder(self.encoder), "weights": self.weights}
        parts = {"first": self.first, "of_members": self.of_members}
        return own | {key: part.state() for key, part in parts.items() if part is not None}

    def pooling(self, of_members: "BoundEncoder") -> Self:
        return replace(self, of_members=of_members)

    @property
    def full_label(self) -> str:
        """With that of the members' encoder."""
        return self.label if self.of_members is None else f"{self.label} of {self.of_members.label}"

    def after(self, first: "BoundEncoder") -> Self:
        return replace(self, label=first.label, first=first)

    def with_weights_at_hand(self) -> Self:
        """Bound to the weights that a pretrained encoder finds now, which it may download."""
        weights = weights_of(self.encoder)
        name = offers("encoder").name_of(self.encoder)
        return replace(self, identity=_identity(self.encoder, name, weights), weights=weights)

    @property
    def frozen(self) -> bool:
        members_are_frozen = self.of_members is None or self.of_members.frozen
        return self.first is None and is_frozen(self.encoder) and members_are_frozen

    @property
    def reader(self) -> "BoundEncoder":
        """The part that is given the samples themselves, or their members."""
        return self.of_members.reader if self.of_members else self.first or self

    def fitted(
        self, samples: RawSamples, y: np.ndarray | None, columns: Cells | None = None
    ) -> Self:
        """A copy that has learned from these samples alone, or from the `columns` of `first`."""
        if self.frozen:
            return self
        encoder = clone(self.encoder, safe=False)
        self._call(encoder.fit, samples, columns, y)
        return replace(self, encoder=encoder)

    def transform(self, samples: RawSamples, columns: Cells | None = None) -> Encoded:
        """The output for one batch, or for the `columns` that `first` made of it."""
        output = self._call(getattr(self.encoder, "transform", self.encoder), samples, columns)
        encoded = self._as_numbers(output)
        if encoded.values.shape[0] != len(samples) or 0 in encoded.shape:
            raise InputError(
                f"the encoder {self.label!r} was given a list of {len(samples)} samples, and "
                f"returned the shape {encoded.values.shape}. It must return a row for each."
            )
        return encoded

    def column_names(self, example: Encoded) -> list[str] | None:
        """Those of the frame that it returned, or those that it states."""
        if example.names is not None:
            return example.names
        if self.first is not None:  # a component of an embedding means no more than the embedding
            return None
        try:
            names = [str(name) for name in self.encoder.get_feature_names_out()]
        except (AttributeError, TypeError, ValueError):  # it, or a step within it, names none
            return None
        return names if example.shape == (len(names),) else None

    def require_weights(self) -> None:
        """Raise unless the weights at hand are those of training."""
        if self.weights is None:
            return
        found = weights_of(self.encoder) or {}
        if found.get("digest") != self.weights["digest"]:
            raise InputError(
                f"the model was trained with the weights {_described(self.weights)}, and those at "
                f"hand are {_described(found)}. Other weights give other columns: restore these, "
                "or fit the model again."
            )

    def _call(
        self,
        method: Callable[..., object],
        samples: RawSamples,
        columns: Cells | None,
        *others: object,
    ) -> object:
        try:
            return method(samples.read() if columns is None else columns, *others)
        except (InputError, MemoryError):
            raise
        except Exception as failure:
            store = samples.store
            raise InputError(
                f"the encoder {self.label!r} failed on a list of {len(samples)} "
                f"{_GIVEN[store.kind]} that begins with {store.name(samples.positions[0])} "
                f"({type(failure).__name__}: {failure}). An encoder takes such a list, and "
                "returns a row of numbers for each."
            ) from failure

    def _as_numbers(self, output: object) -> Encoded:
        if isinstance(output, list) and output and isinstance(output[0], Mapping | pd.Series):
            output = pd.DataFrame(output)
        try:
            values = plain(output)
            if isinstance(values, pd.DataFrame) and all(map(holds_numbers, values.dtypes)):
                named = not isinstance(values.columns, pd.RangeIndex)
                names = [str(name) for name in values.columns] if named else None
                return Encoded(values.to_numpy(float, na_value=np.nan), names)
            if sparse.issparse(values):
                return Encoded(computable(sparse.csr_array(values)), None)
            values = np.asarray(values)
            values = computable(values if values.dtype.kind == "f" else values.astype(float))
            return Encoded(values.reshape(-1, 1) if values.ndim < 2 else values, None)
        except (TypeError, ValueError) as failure:
            raise InputError(
                f"the encoder {self.label!r} returned a {type(output).__name__} that is no table "
                f"of numbers ({failure}). Return rows of one length."
            ) from None

    def stacked(self, batches: Sequence[Encoded]) -> Encoded:
        """Batches one below the other."""
        first = batches[0]
        for other in batches[1:]:
            self.require_like(first.shape, first.names, other)
        parts = [batch.values for batch in batches]
        if any(map(sparse.issparse, parts)):
            return Encoded(sparse.vstack(list(map(sparse.csr_array, parts)), "csr"), first.names)
        return Encoded(np.concatenate(parts), first.names)

    def require_like(self, shape: tuple[int, ...], names: list[str] | None, new: Encoded) -> None:
        if new.shape != shape:
            found = f"the shape {shape} for some samples and {new.shape}"
        elif names is not None and new.names not in (None, names):
            found = (
                f"the columns {listed(names, 3)} for some samples and {listed(new.names or [], 3)}"
            )
        else:
            return
        raise InputError(
            f"the encoder {self.label!r} gave {found} for others. A function must encode each "
            "sample by itself. One that learns its columns from data must be a transformer, with "
            "`fit` and `transform`."
        )


def _identity(encoder: Encoder, name: str | None, weights: dict[str, Any] | None) -> Hashable:
    """A text that lasts between runs, where the encoder's class, options and weights say it all."""
    if name is None and weights is None:
        return encoder if isinstance(encoder, Hashable) else object()
    options = encoder.get_params() if hasattr(encoder, "get_params") else vars(encoder)
    cls = type(encoder)
    digest = weights and weights["digest"]
    try:
        return joblib.hash((cls.__module__, cls.__qualname__, options, digest), "sha1")
    except (pickle.PicklingError, AttributeError, TypeError):  # an option is a lambda, say
        return uuid.uuid4().hex


def _described(weights: Mapping[str, Any]) -> str:
    revision = f"revision {weights['revision']}, " if weights.get("revision") else ""
    return f"{weights.get('name')!r} ({revision}digest {str(weights.get('digest'))[:12]})"
