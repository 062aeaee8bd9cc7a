"""`Encoding`: a view's encoders once they are fitted, and the columns that they give together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from coopfit.encoders.bound import BoundEncoder
from coopfit.encoders.embedding import encode, fit
from coopfit.errors import InputError, in_prose, within
from coopfit.soundness import are_names, require
from coopfit.views.alignment import distinct_names
from coopfit.views.raw.images import checked_window
from coopfit.views.raw.store import CLASS_NAMES, RawForm, RawSamples
from coopfit.views.view import View


@dataclass(frozen=True)
class EncoderOutput:
    """One encoder, the shape that it gives a sample, and its columns' names if they have any."""

    encoder: BoundEncoder
    shape: tuple[int, ...]
    names: list[str] | None

    @property
    def width(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Encoding:
    """The outputs of several encoders stand side by side, as one table.

    Without any encoder the view is a column of zeros, which serves a model that does not use it.
    """

    view: str
    form: RawForm
    outputs: list[EncoderOutput]

    @classmethod
    def learn(
        cls, view: str, encoders: Sequence[BoundEncoder], training: RawSamples, y: np.ndarray | None
    ) -> Self:
        """`training` are samples that have the view, and `y` their outcomes."""
        outputs = []
        with within(f"view {view!r}"):
            training.store.settle()
            for unfitted in encoders:
                encoder = fit(unfitted, training, y)
                example = encode(
                    encoder, training if encoder.frozen else training.take(np.arange(1))
                )
                outputs.append(EncoderOutput(encoder, example.shape, encoder.column_names(example)))
        return cls(view, training.store.form, outputs)

    @classmethod
    def restored(cls, view: str, state: Mapping[str, Any]) -> Self:
        form = RawForm(**{key: value for key, value in state.items() if key != "encoders"})
        outputs = [
            EncoderOutput(BoundEncoder.restored(each, form), each["shape"], each["names"])
            for each in state["encoders"]
        ]
        return cls(view, form, outputs)

    def state(self) -> dict[str, Any]:
        """For a model file."""
        encoders = [
            output.encoder.state() | {"shape": output.shape, "names": output.names}
            for output in self.outputs
        ]
        return self.form._asdict() | {"encoders": encoders}

    def sentence(self) -> str | None:
        """What it does, to follow "we"."""
        encoders = [output.encoder for output in self.outputs]
        if self.form.kind != "bags":
            return _applying(encoders)
        poolings = in_prose(list(dict.fromkeys(f'"{each.label}"' for each in encoders)))
        pooled = f"pooled each sample's members by {poolings}"
        applied = _applying([each.of_members for each in encoders if each.of_members])
        return f"{applied} to each member and {pooled}" if applied else pooled

    def check(self, what: str) -> None:
        require(self.form.kind in CLASS_NAMES and are_names(list(self.form.channels)), what)
        require(self.form.window == checked_window(self.form.window), what)
        require(isinstance(self.form.time_format, str | None), what)
        for output in self.outputs:
            weights = output.encoder.reader.weights
            require(weights is None or isinstance(weights["digest"], str), what)
            require(all(type(size) is int and size > 0 for size in output.shape), what)
            require(output.names is None or output.shape == (len(output.names),), what)

    @property
    def shape(self) -> tuple[int, ...]:
        """A lone encoder may give each sample several axes, as networks need."""
        if len(self.outputs) == 1:
            return self.outputs[0].shape
        return (sum(output.width for output in self.outputs) or 1,)

    @cached_property
    def columns(self) -> list[str] | None:
        """A column without a name of its own reads 'ENCODER 17'."""
        if len(self.shape) > 1 or not self.outputs:
            return None
        names = []
        for output in self.outputs:
            names += output.names or [
                f"{output.encoder.full_label} {j + 1}" for j in range(output.width)
            ]
        return distinct_names(names)

    @cached_property
    def output_of_column(self) -> np.ndarray:
        widths = [output.width for output in self.outputs] or [1]
        return np.repeat(np.arange(len(widths)), widths)

    @cached_property
    def named(self) -> np.ndarray:
        """Which columns mean something by themselves, as a term does and an embedding's do not."""
        flags = [output.names is not None for output in self.outputs] or [False]
        return np.array(flags)[self.output_of_column]

    @cached_property
    def unnamed_blocks(self) -> dict[str, np.ndarray]:
        """The columns of each encoder that names none, under the name that users see them by."""
        unnamed = [at for at, output in enumerate(self.outputs) if output.names is None]
        labels = distinct_names(self.outputs[at].encoder.full_label for at in unnamed)
        return {
            f"{label} (as a whole)": np.flatnonzero(self.output_of_column == at)
            for label, at in zip(labels, unnamed, strict=True)
        }

    def table(self, view: View, absent: str = "error") -> View:
        """The view as numbers. `absent` says what stands for a channel that it lacks."""
        samples = in_form(self.view, view, self.form, absent) if self.outputs else view.values
        present = view.present()
        values: Any = np.zeros((len(view), *self.shape), np.float32)
        if self.outputs and present.any():
            with within(f"view {self.view!r}"):
                own = self._side_by_side(samples.without_absent())
            # An absent sample repeats another's row, which nothing reads.
            values = own if present.all() else own[np.maximum(np.cumsum(present) - 1, 0)]
        measured = None if present.all() else present
        return View(values, view.ids, self.columns, measured)

    def _side_by_side(self, samples: RawSamples) -> Any:
        parts = []
        for output in self.outputs:
            encoded = encode(output.encoder, samples)
            output.encoder.require_like(output.shape, output.names, encoded)
            parts.append(encoded.values)
        if len(parts) == 1:
            return parts[0]
        parts = [part if part.ndim == 2 else part.reshape(len(part), -1) for part in parts]
        has_gaps = any(np.isnan(part).any() for part in parts if not sparse.issparse(part))
        if any(map(sparse.issparse, parts)) and not has_gaps:
            return sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")
        return np.hstack([part.toarray() if sparse.issparse(part) else part for part in parts])


def _applying(encoders: list[BoundEncoder]) -> str | None:
    names: dict[str, None] = {}
    for encoder in encoders:
        weights = encoder.reader.weights
        pretrained = f" (the frozen {weights['name']})" if weights else ""
        names[f'"{encoder.label}"{pretrained}'] = None
    return f"applied the encoder{'s' * (len(names) > 1)} {in_prose(list(names))}" if names else None


def in_form(name: str, view: View, form: RawForm, absent: str) -> RawSamples:
    """New samples as the training ones were: of their kind, and with their channels."""
    samples = view.raw
    if samples is None or samples.store.kind != form.kind:
        raise InputError(
            f"view {name!r} was trained on {form.kind}. Give it as "
            f"coopfit.{CLASS_NAMES[form.kind]}(...), as in training."
        )
    if samples.store.form == form or not samples.present.any():
        return samples
    return replace(samples, store=samples.store.like(form, name, absent))
