"""Neural learners for tables, images and sequences, and for a module of the user's own."""

import copy
import pkgutil
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal

import numpy as np

from coopfit import InputError
from coopfit_plugins.matrices import centre_and_scale
from coopfit_plugins.networks.base import NetworkLearner
from coopfit_plugins.options import BelowOne, Count, NotNegative, Positive, Rule, Sizes

_WIDE = 16  # columns; a wider view is scaled down to the total variance of this many
# Checking options imports nothing, since they may come from a model file not yet trusted.
_MODULE = Rule(
    lambda v: isinstance(v, str) or callable(v),
    "an nn.Module, its class, or an import path such as 'my_package.nets:Net'",
)
_ARGUMENTS = Rule(lambda v: isinstance(v, Mapping), "a dict of arguments")


def _sizes(option: int | Sequence[int]) -> list[int]:
    return np.atleast_1d(option).astype(int).tolist()


@dataclass(eq=False, repr=False)
class MLP(NetworkLearner):
    """A multilayer perceptron.

    Parameters
    ----------
    hidden : int or list of int, default=(64, 32)
        The sizes of the dense layers.
    learning_rate : float, default=0.001
        AdamW's step size.
    weight_decay : float, default=0.1
        AdamW's decay of the weights.
    batch_size : int, default=64
        The most rows in a mini-batch.
    epochs_per_sweep : int, default=None
        None is as many epochs as make 10 updates, and at most 100 updates.
    early_stopping : bool, default=True
        Keep an inner fold out of training, and go back to the weights that were best on it.
    patience : int, default=10
        The sweeps without a gain on that fold after which training stops.
    device : str, default="cpu"
        A PyTorch device, or `"auto"` for CUDA where there is one. A saved model predicts on the CPU
        if its device is absent.
    random_state : int, default=None
        None follows the model's seed and the view's name, or is 0 outside a model.
    dropout : float, default=0.0
        The share of the dense layers' units that is dropped in training.

    Attributes
    ----------
    stopped_early_ : bool
        Whether early stopping ended the training.

    Examples
    --------
    >>> import coopfit
    >>> learner = coopfit.learner("mlp", hidden=[32], dropout=0.2)
    >>> model = coopfit.CooperativeRegressor({"rna": learner}, rho=0.5)
    """

    hidden: Sizes = (64, 32)
    _: KW_ONLY
    dropout: BelowOne = 0.0

    def _standardisation(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centre, scale = centre_and_scale(X)
        # Adam moves all weights about as far, so one step would learn a wide view by heart.
        return centre, scale * min(1.0, (_WIDE / X.shape[1]) ** 0.5)

    def _module(self, shape: tuple[int, ...], outputs: int) -> Any:
        from coopfit_plugins.networks.architectures import dense

        return dense(shape[0], _sizes(self.hidden), outputs, self.dropout)


@dataclass(eq=False, repr=False)
class CNN(NetworkLearner):
    """A convolutional network for (samples, height, width), with channels first, last or absent.

    Parameters
    ----------
    filters : int or list of int, default=(16, 32)
        The channels of each convolution. Each is followed by a 2 x 2 pooling.
    learning_rate : float, default=0.002
        AdamW's step size.
    weight_decay : float, default=0.1
        AdamW's decay of the weights.
    batch_size : int, default=32
        The most rows in a mini-batch.
    epochs_per_sweep : int, default=None
        None is as many epochs as make 10 updates, and at most 100 updates.
    early_stopping : bool, default=True
        Keep an inner fold out of training, and go back to the weights that were best on it.
    patience : int, default=10
        The sweeps without a gain on that fold after which training stops.
    device : str, default="cpu"
        A PyTorch device, or `"auto"` for CUDA where there is one. A saved model predicts on the CPU
        if its device is absent.
    random_state : int, default=None
        None follows the model's seed and the view's name, or is 0 outside a model.
    kernel_size : int, default=3
        The side of the convolutions' kernels.
    hidden : int or list of int, default=64
        The sizes of the dense layers.
    channels : {"auto", "first", "last"}, default="auto"
        The axis of channels. `"auto"` is the shorter of the two outer axes, the last if they tie.
    dropout : float, default=0.0
        The share of the dense layers' units that is dropped in training.

    Attributes
    ----------
    stopped_early_ : bool
        Whether early stopping ended the training.

    Examples
    --------
    >>> import coopfit
    >>> learner = coopfit.learner("cnn", filters=[8, 16])
    >>> model = coopfit.CooperativeRegressor({"images": learner}, rho=0.5)
    """

    keeps_shape = True
    ordered_columns = True

    filters: Sizes = (16, 32)
    _: KW_ONLY
    kernel_size: Count = 3
    hidden: Sizes = 64
    channels: Literal["auto", "first", "last"] = "auto"
    dropout: BelowOne = 0.0
    learning_rate: Positive = 0.002
    batch_size: Count = 32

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
        from coopfit_plugins.networks.architectures import convolutions, dense, nn

        body, size = convolutions(shape, _sizes(self.filters), self.kernel_size)
        return nn.Sequential(body, dense(size, _sizes(self.hidden), outputs, self.dropout))


@dataclass(eq=False, repr=False)
class RNN(NetworkLearner):
    """A recurrent network for (samples, time) or (samples, time, channels).

    Parameters
    ----------
    hidden : int, default=32
        The size of the state.
    learning_rate : float, default=0.01
        AdamW's step size.
    weight_decay : float, default=0.1
        AdamW's decay of the weights.
    batch_size : int, default=64
        The most rows in a mini-batch.
    epochs_per_sweep : int, default=None
        None is as many epochs as make 10 updates, and at most 100 updates.
    early_stopping : bool, default=True
        Keep an inner fold out of training, and go back to the weights that were best on it.
    patience : int, default=10
        The sweeps without a gain on that fold after which training stops.
    device : str, default="cpu"
        A PyTorch device, or `"auto"` for CUDA where there is one. A saved model predicts on the CPU
        if its device is absent.
    random_state : int, default=None
        None follows the model's seed and the view's name, or is 0 outside a model.
    num_layers : int, default=1
        The number of recurrent layers.
    cell : {"lstm", "gru"}, default="lstm"
        The kind of recurrent layer.

    Attributes
    ----------
    stopped_early_ : bool
        Whether early stopping ended the training.

    Examples
    --------
    >>> import coopfit
    >>> learner = coopfit.learner("rnn", cell="gru")
    >>> model = coopfit.CooperativeRegressor({"series": learner}, rho=0.5)
    """

    keeps_shape = True
    ordered_columns = True

    hidden: Count = 32
    _: KW_ONLY
    num_layers: Count = 1
    cell: Literal["lstm", "gru"] = "lstm"
    learning_rate: Positive = 0.01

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
        from coopfit_plugins.networks.architectures import Recurrent, dense, nn

        body = Recurrent(self.cell, shape[1], self.hidden, self.num_layers)
        return nn.Sequential(body, dense(2 * self.hidden, [], outputs, dropout=0))


@dataclass(eq=False, repr=False)
class TorchModule(NetworkLearner):
    """The user's own `nn.Module`: an object, a class, or an import path `"package.module:Class"`.

    It gets float32 batches in the view's shape and returns one number for each sample.

    Parameters
    ----------
    module : Module, class or str
        A module, which is copied with its present weights; its class; or its import path.
    learning_rate : float, default=0.005
        AdamW's step size.
    weight_decay : float, default=0.01
        AdamW's decay of the weights.
    batch_size : int, default=32
        The most rows in a mini-batch.
    epochs_per_sweep : int, default=None
        None is as many epochs as make 10 updates, and at most 100 updates.
    early_stopping : bool, default=True
        Keep an inner fold out of training, and go back to the weights that were best on it.
    patience : int, default=10
        The sweeps without a gain on that fold after which training stops.
    device : str, default="cpu"
        A PyTorch device, or `"auto"` for CUDA where there is one. A saved model predicts on the CPU
        if its device is absent.
    random_state : int, default=None
        None follows the model's seed and the view's name, or is 0 outside a model.
    module_kwargs : dict, default=None
        Arguments for the class.
    standardize : bool, default=True
        Standardise the input: by column for a table, else by one mean and SD.

    Attributes
    ----------
    stopped_early_ : bool
        Whether early stopping ended the training.

    Examples
    --------
    >>> import coopfit
    >>> sizes = {"in_features": 20, "out_features": 1}
    >>> learner = coopfit.learner("torch_module", module="torch.nn:Linear", module_kwargs=sizes)
    >>> model = coopfit.CooperativeRegressor({"rna": learner}, rho=0.5)
    """

    multi_output = False
    keeps_shape = True
    ordered_columns = True
    runs_user_code = True

    module: Annotated[str | Callable[..., Any], _MODULE]
    _: KW_ONLY
    module_kwargs: Annotated[Mapping[str, Any], _ARGUMENTS] | None = None
    standardize: bool = True
    learning_rate: Positive = 0.005
    weight_decay: NotNegative = 0.01
    batch_size: Count = 32

    @staticmethod
    def adopts(given: object) -> bool:
        """A bare module is a learner too. Whoever has one has imported torch."""
        return "torch" in sys.modules and isinstance(given, sys.modules["torch"].nn.Module)

    def _standardisation(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.standardize:
            return np.zeros(1), np.ones(1)
        return centre_and_scale(X if X.ndim == 2 else X.reshape(-1, 1))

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
