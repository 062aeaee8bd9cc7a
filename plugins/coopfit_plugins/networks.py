"""Neural learners for tables, images and sequences, and for a module of the user's own."""

import copy
import pkgutil
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from coopfit import InputError
from coopfit_plugins.network_learner import NetworkLearner
from coopfit_plugins.options import BELOW_ONE, COUNT, FLAG, NONE, SIZES, Rule, one_of
from coopfit_plugins.scaling import centre_and_scale

_WIDE = 16
_DENSE_RULES = {**NetworkLearner._rules, "hidden": SIZES, "dropout": BELOW_ONE}


def _sizes(option: int | Sequence[int]) -> list[int]:
    return np.atleast_1d(option).astype(int).tolist()


class MLP(NetworkLearner):
    """A multilayer perceptron."""

    _rules: ClassVar = _DENSE_RULES

    def __init__(
        self,
        hidden: int | Sequence[int] = (64, 32),
        *,
        dropout: float = 0.0,
        learning_rate: float = 0.001,
        weight_decay: float = 0.1,
        batch_size: int = 64,
        epochs_per_sweep: int | None = None,
        early_stopping: bool = True,
        patience: int = 10,
        device: str = "cpu",
        random_state: int | None = None,
    ) -> None:
        self.hidden = hidden
        self.dropout = dropout
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.batch_size = batch_size
        self.epochs_per_sweep = epochs_per_sweep
        self.early_stopping = early_stopping
        self.patience = patience
        self.device = device
        self.random_state = random_state

    def _standardisation(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centre, scale = centre_and_scale(X)
        # Adam moves all weights about as far, so one step would learn a wide view by heart.
        return centre, scale * min(1.0, (_WIDE / X.shape[1]) ** 0.5)

    def _module(self, shape: tuple[int, ...], outputs: int) -> Any:
        from coopfit_plugins.architectures import dense

        return dense(shape[0], _sizes(self.hidden), outputs, self.dropout)


class CNN(NetworkLearner):
    """A convolutional network for (samples, height, width), with channels first, last or absent."""

    keeps_shape = True
    ordered_columns = True
    _rules: ClassVar = {
        **_DENSE_RULES,
        "filters": SIZES,
        "kernel_size": COUNT,
        "channels": one_of("auto", "first", "last"),
    }

    def __init__(
        self,
        filters: int | Sequence[int] = (16, 32),
        *,
        kernel_size: int = 3,
        hidden: int | Sequence[int] = 64,
        channels: str = "auto",
        dropout: float = 0.0,
        learning_rate: float = 0.002,
        weight_decay: float = 0.1,
        batch_size: int = 32,
        epochs_per_sweep: int | None = None,
        early_stopping: bool = True,
        patience: int = 10,
        device: str = "cpu",
        random_state: int | None = None,
    ) -> None:
        self.filters = filters
        self.kernel_size = kernel_size
        self.hidden = hidden
        self.channels = channels
        self.dropout = dropout
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.batch_size = batch_size
        self.epochs_per_sweep = epochs_per_sweep
        self.early_stopping = early_stopping
        self.patience = patience
        self.device = device
        self.random_state = random_state

    def _arrange(self, X: np.ndarray) -> np.ndarray:
        if X.ndim not in (3, 4):
            raise InputError(
                "cnn needs images of shape (samples, height, width), with or without an axis of "
                f"channels, but the view has shape {X.shape}. Reshape the array, or give the view "
                "a `shape` in YAML."
            )
        if X.ndim == 3:
            return X[:, None]
        last = X.shape[3] <= X.shape[1] if self.channels == "auto" else self.channels == "last"
        return np.moveaxis(X, 3, 1) if last else X

    def _standardisation(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centre, scale = centre_and_scale(X, axis=(0, 2, 3))
        return centre[:, None, None], scale[:, None, None]

    def _module(self, shape: tuple[int, ...], outputs: int) -> Any:
        from coopfit_plugins.architectures import convolutions, dense, nn

        body, size = convolutions(shape, _sizes(self.filters), self.kernel_size)
        return nn.Sequential(body, dense(size, _sizes(self.hidden), outputs, self.dropout))


class RNN(NetworkLearner):
    """A recurrent network for (samples, time) or (samples, time, channels)."""

    keeps_shape = True
    ordered_columns = True
    _rules: ClassVar = {
        **NetworkLearner._rules,
        "hidden": COUNT,
        "num_layers": COUNT,
        "cell": one_of("lstm", "gru"),
    }

    def __init__(
        self,
        hidden: int = 32,
        *,
        num_layers: int = 1,
        cell: str = "lstm",
        learning_rate: float = 0.01,
        weight_decay: float = 0.1,
        batch_size: int = 64,
        epochs_per_sweep: int | None = None,
        early_stopping: bool = True,
        patience: int = 10,
        device: str = "cpu",
        random_state: int | None = None,
    ) -> None:
        self.hidden = hidden
        self.num_layers = num_layers
        self.cell = cell
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.batch_size = batch_size
        self.epochs_per_sweep = epochs_per_sweep
        self.early_stopping = early_stopping
        self.patience = patience
        self.device = device
        self.random_state = random_state

    def _arrange(self, X: np.ndarray) -> np.ndarray:
        if X.ndim not in (2, 3):
            raise InputError(
                "rnn needs sequences of shape (samples, time) or (samples, time, channels), "
                f"but the view has shape {X.shape}."
            )
        return X if X.ndim == 3 else X[..., None]

    def _standardisation(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return centre_and_scale(X, axis=(0, 1))

    def _draws_at_random(self) -> bool:
        return False

    def _module(self, shape: tuple[int, ...], outputs: int) -> Any:
        from coopfit_plugins.architectures import Recurrent, dense, nn

        body = Recurrent(self.cell, shape[1], self.hidden, self.num_layers)
        return nn.Sequential(body, dense(2 * self.hidden, [], outputs, dropout=0))


class TorchModule(NetworkLearner):
    """The user's own `nn.Module`: an object, a class, or an import path `"package.module:Class"`.

    It gets float32 batches in the view's shape and returns one number for each sample.
    """

    multi_output = False
    keeps_shape = True
    ordered_columns = True
    runs_user_code = True
    # Checking options imports nothing, since they may come from a model file not yet trusted.
    _rules: ClassVar = {
        **NetworkLearner._rules,
        "module": Rule(
            lambda v: isinstance(v, str) or callable(v),
            "an nn.Module, its class, or an import path such as 'my_package.nets:Net'",
        ),
        "module_kwargs": Rule(lambda v: isinstance(v, Mapping), "a dict of arguments") | NONE,
        "standardize": FLAG,
    }

    def __init__(
        self,
        module: Any,
        *,
        module_kwargs: Mapping[str, Any] | None = None,
        standardize: bool = True,
        learning_rate: float = 0.005,
        weight_decay: float = 0.01,
        batch_size: int = 32,
        epochs_per_sweep: int | None = None,
        early_stopping: bool = True,
        patience: int = 10,
        device: str = "cpu",
        random_state: int | None = None,
    ) -> None:
        self.module = module
        self.module_kwargs = module_kwargs
        self.standardize = standardize
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.batch_size = batch_size
        self.epochs_per_sweep = epochs_per_sweep
        self.early_stopping = early_stopping
        self.patience = patience
        self.device = device
        self.random_state = random_state

    def _standardisation(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.standardize:
            return np.zeros(1), np.ones(1)
        centre, scale = centre_and_scale(X if X.ndim == 2 else X.reshape(-1, 1))
        return centre, scale

    def _draws_at_random(self) -> bool:
        return True

    def _module(self, shape: tuple[int, ...], outputs: int) -> Any:
        from torch import nn

        source = _imported(self.module) if isinstance(self.module, str) else self.module
        if isinstance(source, nn.Module):
            if self.module_kwargs:
                raise InputError("torch_module: module_kwargs needs a class, not a built module.")
            return copy.deepcopy(source)
        try:
            module = source(**(self.module_kwargs or {}))
        except TypeError as error:
            raise InputError(
                f"torch_module could not build {self.module!r}: {error}. "
                "Give its arguments in module_kwargs."
            ) from error
        if not isinstance(module, nn.Module):
            raise InputError(f"torch_module: {self.module!r} gave {module!r}, not an nn.Module.")
        return module


def _imported(path: str) -> Any:
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"torch_module could not import {path!r} ({error}). Write 'package.module:Class', "
            "and install the package or add its folder to PYTHONPATH."
        ) from error
