"""`check_learner` passes sound learners, and names the fault of each unsound one."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from coopfit import StepwiseLearner
from coopfit.testing.learners import check_learner


class Plain:
    def fit(self, X, y, sample_weight=None):
        model = Ridge().fit(X, y, sample_weight)
        self.coef, self.level = model.coef_, model.intercept_

    def predict(self, X):
        return X @ self.coef + self.level


class Growing(StepwiseLearner):
    grows = True

    def start(self, X, context):
        self.X, self.coef = X, np.zeros(X.shape[1])

    def restart(self):
        self.coef = np.zeros(self.X.shape[1])

    def step(self, target, weight):
        self.coef = self.coef + 0.2 * Ridge().fit(self.X, target - self.X @ self.coef, weight).coef_
        return self.X @ self.coef

    def predict(self, X):
        return X @ self.coef


@pytest.mark.parametrize(
    "sound",
    [
        Plain,
        Growing(),
        make_pipeline(StandardScaler(), Ridge()),
        RandomForestRegressor(25, oob_score=True),
    ],
)
@pytest.mark.filterwarnings("ignore:Some inputs do not have OOB")
def test_sound_learners_pass(sound):
    check_learner(sound)


class IgnoresWeights(Plain):
    def fit(self, X, y, sample_weight=None):
        super().fit(X, y)


class Scribbles(Plain):
    def fit(self, X, y, sample_weight=None):
        super().fit(X, y, sample_weight)
        y -= 1


class Unseeded(Plain):
    def fit(self, X, y, sample_weight=None):
        super().fit(X, y + np.random.default_rng().normal(0, 0.01, len(y)), sample_weight)


class DrawsGlobally(Plain):
    def fit(self, X, y, sample_weight=None):
        np.random.random()
        super().fit(X, y, sample_weight)


class Unpicklable(Plain):
    def fit(self, X, y, sample_weight=None):
        super().fit(X, y, sample_weight)
        self.link = lambda x: x


class DividesBySpread(Plain):
    def fit(self, X, y, sample_weight=None):
        super().fit(X / X.std(axis=0), y, sample_weight)


class Leaks(Growing):
    def start(self, X, context):
        rows = X if context.held_out is None else np.vstack([X, context.held_out])
        super().start(X / rows.std(axis=0), context)


def variant(base, **members):
    return type("Setup", (base,), members)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("unsound", "breach"),
    [
        (object(), "no fit method"),
        (KNeighborsRegressor(), "takes no sample_weight"),
        (IgnoresWeights, "next to no weight"),
        (Scribbles, "changed the y"),
        (Unseeded, "two fits differ"),
        (DrawsGlobally, "global random generator"),
        (Unpicklable, "pickling: raised"),
        (DividesBySpread, "awkward data"),
        (Leaks, "depends on context.held_out"),
        (variant(Plain, predict=lambda s, X: X @ s.coef[:, None]), r"shape \(60, 1\)"),
        (variant(Plain, predict=lambda s, X: np.full(len(X), np.nan)), "NaN"),
        (variant(Plain, predict=lambda s, X: np.zeros(len(X))), "on a plain signal"),
        (variant(Plain, predict=lambda s, X: (X - X.mean()) @ s.coef), "rows that come with it"),
        (variant(Plain, penalty=lambda s: -1.0), "returned -1"),
        (variant(Plain, penalty=lambda s: s.coef @ s.coef), "fit of zero"),
        (variant(Plain, get_state=lambda s: {"s": s}, set_state=lambda s, d: 0), "saved state"),
        (variant(Growing, restart=lambda s: None), "back to zero"),
        (variant(Growing, predict_held_out=lambda s, X: 0 * X[:, 0]), "differs from predict"),
        (variant(Growing, finish=lambda s: s.restart()), "finish changed"),
        (variant(Growing, multi_output=True), "declared abilities"),
        (variant(Plain, oob_prediction_=np.zeros(3)), "one value for each row"),
    ],
)
def test_unsound_learners_are_told_why(unsound, breach):
    with pytest.raises(AssertionError, match=breach):
        check_learner(unsound)


def test_in_sample_values_do_not_pass_for_out_of_bag_ones():
    class InSample(Plain):
        def fit(self, X, y, sample_weight=None):
            super().fit(X, y, sample_weight)
            self.oob_prediction_ = 0.6 * y

    with pytest.raises(AssertionError, match="saw their own target"):
        check_learner(InSample)
