"""The encoder's contract as checks."""

import copy
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from coopfit import plugins
from coopfit.encoders.bound import BoundEncoder, Encoder, weights_of
from coopfit.encoders.embedding import encode
from coopfit.errors import InputError
from coopfit.testing.contract import Breaches, require_contract
from coopfit.views.bags import Bags
from coopfit.views.raw.containers import Images, RawView, Text, TimeSeries, samples_of
from coopfit.views.raw.store import CLASS_NAMES, RawKind, RawSamples

_TRAINING = 12  # samples; the rest are new ones
_SAMPLES = 18
_WORDS = ["pain", "chest", "no", "mild", "fever", "since", "left", "cough", "severe", "today"]


def check_encoder(encoder: Encoder | type | str, *, kind: RawKind | None = None) -> None:
    """Raise an `AssertionError` that lists every way in which an encoder breaks the contract.

    It is tried on made-up samples that are as uneven as real ones: images of several sizes and
    modes, texts with unseen words, and series with one row or without a channel.

    Parameters
    ----------
    encoder : encoder, class or str
        An unfitted encoder, its class, its registered name, or a function.
    kind : {"images", "text", "series"}, default=None
        What it takes, if it does not say so in `takes`.

    Examples
    --------
    >>> from coopfit.testing import check_encoder
    >>> check_encoder(lambda texts: [len(text) for text in texts], kind="text")
    """
    if isinstance(encoder, str):
        encoder = plugins.encoder(encoder)
    prototype: Any = encoder() if isinstance(encoder, type) else encoder
    kind = kind or getattr(prototype, "takes", None)
    if kind is None or kind not in CLASS_NAMES:
        raise InputError("Say what the encoder takes: kind='images', 'text', 'series' or 'bags'.")
    trial = _Trial(BoundEncoder.of(prototype, kind), samples_of(_EXAMPLES[kind]()))
    require_contract(trial.bound.label, "encoder", trial, [[_output], _CHECKS])


@dataclass
class _Trial:
    bound: BoundEncoder
    samples: RawSamples

    def fitted(self) -> BoundEncoder:
        return self.bound.fitted(self.samples.take(np.arange(_TRAINING)), np.arange(_TRAINING) % 2)

    def values(self, bound: BoundEncoder, rows: Sequence[int] = range(_SAMPLES)) -> np.ndarray:
        values = bound.transform(self.samples.take(np.array(rows))).values
        return values.toarray() if sparse.issparse(values) else values


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-4, 1e-5, equal_nan=True)


def _output(trial: _Trial) -> Breaches:
    values = trial.values(trial.fitted())
    if np.isinf(values).any():
        yield "it returned infinite values. NaN stands for an empty cell."
    elif all(_same(row, values[0]) for row in values):
        yield "it gives every sample the same row."


def _independence(trial: _Trial) -> Breaches:
    bound = trial.fitted()
    alone = [trial.values(bound, [row])[0] for row in range(_SAMPLES)]
    if not all(map(_same, alone, trial.values(bound))):
        yield "a sample's row depends on the others in the call. Learn from data only in `fit`."


def _repeatability(trial: _Trial) -> Breaches:
    encoder = trial.bound.encoder
    if getattr(encoder, "random_state", 0) is None:  # which an estimator would set
        encoder = copy.copy(encoder)
        encoder.random_state = 0
    seeded = replace(trial, bound=replace(trial.bound, encoder=encoder))
    if not _same(seeded.values(seeded.fitted()), seeded.values(seeded.fitted())):
        yield "two runs on the same samples differ. Draw from a `random_state` option."


def _frozenness(trial: _Trial) -> Breaches:
    if trial.bound.frozen and hasattr(trial.bound.encoder, "fit"):
        shown = clone(trial.bound.encoder, safe=False)
        shown.fit(trial.samples.take(np.arange(_TRAINING)).read(), np.arange(_TRAINING) % 2)
        if not _same(trial.values(replace(trial.bound, encoder=shown)), trial.values(trial.bound)):
            yield "it says that it is frozen, but `fit` changes its output, and is never called."


def _names(trial: _Trial) -> Breaches:
    bound = trial.fitted()
    example = encode(bound, replace(trial.samples, embeddings={}))
    names = bound.column_names(example)
    if names is not None and len(set(names)) < len(names):
        yield "two of its columns have one name."
    own = getattr(bound.encoder, "get_feature_names_out", None)
    if names is None and own is not None and not hasattr(bound.encoder, "steps"):
        yield f"get_feature_names_out gives {len(own())} names for the shape {example.shape}."


def _copies(trial: _Trial) -> Breaches:
    bound = trial.fitted()
    sent = replace(bound, encoder=pickle.loads(cloudpickle.dumps(bound.encoder)))
    if not _same(trial.values(sent), trial.values(bound)):
        yield "it gives other values once it is pickled, as it is for a worker."
    if hasattr(bound.encoder, "get_state"):
        restored = clone(trial.bound.encoder, safe=False)
        restored.set_state(copy.deepcopy(bound.encoder.get_state()))
        if not _same(trial.values(replace(bound, encoder=restored)), trial.values(bound)):
            yield "set_state(get_state()) on an unfitted copy does not restore it."


def _weights(trial: _Trial) -> Breaches:
    if (weights := weights_of(trial.bound.encoder)) is None:
        return
    if not all(isinstance(weights.get(key), str) for key in ("name", "digest")):
        yield "pretrained_weights must return a dict with the texts `name` and `digest`."
    elif weights != weights_of(trial.bound.encoder):
        yield "pretrained_weights differs from call to call, so no saved model could be used."


_CHECKS = (_independence, _repeatability, _frozenness, _names, _copies, _weights)


def _example_images() -> RawView:
    rng = np.random.default_rng(0)
    shapes = [(40, 30, 3), (25, 60), (1, 1, 3), (64, 64), (33, 33, 4), (9, 70, 3)]
    return Images([rng.integers(0, 40 + 12 * at, shapes[at % 6]) for at in range(_SAMPLES)])


def _example_texts() -> RawView:
    rng = np.random.default_rng(0)
    texts = [" ".join(rng.choice(_WORDS, rng.integers(1, 15))) for _ in range(_SAMPLES - 3)]
    return Text([*texts, "?", "Übelkeit, 頭痛", "fever " * 1000])


def _example_series() -> RawView:
    rng = np.random.default_rng(0)
    parts = []
    for sample in range(_SAMPLES):
        length = [20, 1, 45, 8, 2, 30][sample % 6]
        part = pd.DataFrame({"sample": sample, "time": np.cumsum(rng.uniform(0.5, 2, length))})
        rare = np.where(rng.random(length) < 0.2 * (sample % 2), rng.normal(size=length), np.nan)
        parts.append(part.assign(pulse=rng.normal(70, 9, length), lab=rare, constant=1.0))
    return TimeSeries(pd.concat(parts), "sample", "time")


def _example_bags() -> RawView:
    rng = np.random.default_rng(0)
    samples = np.repeat(np.arange(_SAMPLES), np.resize([20, 1, 45, 8, 2, 30], _SAMPLES))
    rare = np.where(samples % 2, rng.normal(size=len(samples)), np.nan)
    members = pd.DataFrame({"area": rng.normal(70, 9, len(samples)), "rare": rare, "constant": 1})
    return Bags(members, samples)


_EXAMPLES = {
    "images": _example_images,
    "text": _example_texts,
    "series": _example_series,
    "bags": _example_bags,
}
