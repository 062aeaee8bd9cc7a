import numpy as np
import pytest
from coopfit_plugins.autoregressive import yule_walker
from scipy.signal import lfilter
from stepping import relative_error

from coopfit import InputError, learner


def test_yule_walker_recovers_a_known_process():
    series = lfilter([1], [1, -0.6, 0.3], 2 * np.random.default_rng(0).normal(size=50_000))
    coefficients, _, innovation = yule_walker(series, 3)
    np.testing.assert_allclose(coefficients, [0.6, -0.3, 0], atol=0.02)
    assert innovation == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("signal", ["dynamics", "latest", "early level"])
def test_it_finds_the_signal_in_one_channel(signal):
    rng = np.random.default_rng(0)
    memory, X = rng.uniform(-0.8, 0.8, 300), rng.normal(size=(300, 80, 2))
    X[..., 1] = [lfilter([1], [1, -m], e) for m, e in zip(memory, X[..., 1], strict=True)]
    y = {"dynamics": memory, "latest": X[:, -2, 0], "early level": X[:, :20, 1].mean(axis=1)}
    fit = learner("autoregressive").fit(X[:200], y[signal][:200])
    assert relative_error(fit.predict(X[200:]), y[signal][200:]) < 0.15


def test_images_are_refused():
    with pytest.raises(InputError, match="samples, time"):
        learner("autoregressive").fit(np.zeros((9, 4, 4, 3)), np.zeros(9))
