from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from stepping import curved, relative_error, started
from torch import nn

from coopfit import InputError, learner


def steps(network, X, y, count):
    started(network, X)
    return [network.step(y, np.ones(y.shape)) for _ in range(count)][-1]


class Net(nn.Sequential):
    def __init__(self, width=16):
        layers = nn.Linear(2, width), nn.BatchNorm1d(width), nn.Tanh(), nn.Dropout(0.05)
        super().__init__(*layers, nn.Linear(width, 1))


def test_mlp_learns_an_interaction():
    X, _, X_new, _ = curved(300, features=3)
    mlp = learner("mlp")
    steps(mlp, X, X[:, 0] * X[:, 1], 20)
    assert relative_error(mlp.predict(X_new), X_new[:, 0] * X_new[:, 1]) < 0.1


def test_early_stopping_keeps_a_network_from_learning_noise():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(100, 50)), rng.normal(size=100)
    stopped = learner("mlp", patience=3)
    assert relative_error(steps(stopped, X, y, 12), y) > 0.7 and stopped.stopped_early_
    assert relative_error(steps(learner("mlp", early_stopping=False), X, y, 12), y) < 0.1


def test_channels_may_come_first_or_last():
    X = np.random.default_rng(0).integers(256, size=(40, 3, 7, 6), dtype=np.uint8)
    y = X[:, 1].mean(axis=(1, 2))
    first = steps(learner("cnn", filters=4), X, y, 1)
    last = np.moveaxis(X, 1, 3)
    np.testing.assert_allclose(steps(learner("cnn", filters=4), last, y, 1), first, rtol=1e-5)
    assert not np.allclose(steps(learner("cnn", filters=4, channels="first"), last, y, 1), first)


@pytest.mark.parametrize(("shape", "kernel"), [((1, 1), 3), ((5, 9), 2), ((41, 6), 4), ((6, 7), 5)])
def test_cnn_takes_images_and_kernels_of_any_size(shape, kernel):
    X = np.random.default_rng(0).normal(size=(12, *shape))
    cnn = learner("cnn", filters=[2, 2], kernel_size=kernel, epochs_per_sweep=1)
    assert steps(cnn, X, X[:, 0, :1].repeat(3, axis=1), 1).shape == (12, 3)


@pytest.mark.parametrize("cell", ["lstm", "gru"])
def test_rnn_learns_from_the_order_of_values(cell):
    X = np.random.default_rng(0).normal(size=(400, 6, 2))
    y = X[:, -1, 0] - X[:, -2, 0]
    rnn = learner("rnn", cell=cell, hidden=16)
    steps(rnn, X[:300], y[:300], 8)
    assert relative_error(rnn.predict(X[300:]), y[300:]) < 0.3


@pytest.mark.parametrize("as_object", [True, False])
def test_a_users_module_is_trained_on_a_copy_and_stored_as_arrays(as_object):
    X, y, X_new, y_new = curved(features=2)
    own = Net()
    before = own[0].weight.detach().clone()
    options = {"module": own} if as_object else {"module": Net, "module_kwargs": {"width": 24}}
    fit = learner("torch_module", learning_rate=0.05, **options)
    steps(fit, X, y, 12)
    restored = learner("torch_module", **options)
    restored.set_state(fit.get_state())
    assert relative_error(restored.predict(X_new), y_new) < 0.5
    assert torch.equal(own[0].weight, before)


def test_random_layers_give_one_result_on_any_number_of_threads():
    X, y, _, _ = curved(features=2)

    def fit(seed):
        return steps(learner("torch_module", module=Net, random_state=seed), X, y, 2)

    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(fit, range(3))), [fit(s) for s in range(3)])


def test_naming_a_module_imports_nothing():
    assert learner("torch_module", module="not_installed:Net").runs_user_code


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cnn", {}, "give the view a `shape`"),
        ("mlp", {"device": "abacus"}, "cannot use the device 'abacus'"),
        ("mlp", {"learning_rate": 1e20}, "diverged"),
        ("torch_module", {"module": "not_installed:Net"}, "PYTHONPATH"),
        ("torch_module", {"module": "torch.nn:Linear"}, "module_kwargs"),
        ("torch_module", {"module": dict}, "not an nn.Module"),
        ("torch_module", {"module": nn.Linear(2, 3)}, "one number for each sample"),
        ("torch_module", {"module": nn.Linear(5, 1)}, r"cannot take samples of shape \(2,\)"),
        ("torch_module", {"module": nn.AvgPool1d(2)}, "no parameter to train"),
    ],
)
def test_mistakes_are_explained(name, options, message):
    X, y, _, _ = curved(20, features=2)
    with pytest.raises(InputError, match=message):
        learner(name, **options).fit(X, y)
