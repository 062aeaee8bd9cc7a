"""The linear learners: `coopfit.LinearLearner`, with some of its options fixed."""

from dataclasses import dataclass, field

from coopfit import LinearLearner


class ElasticNet(LinearLearner):
    """A mix of the lasso and ridge penalties.

    Parameters
    ----------
    alpha : float or list of float, default=None
        The penalty's strength, or a list to choose from. None tunes it along a path.
    l1_ratio : float, default=0.5
        The mix of the penalties: 1 is the lasso and 0 is ridge.
    penalty_factor : float, list or dict, default=1.0
        Multiplies alpha; 0 leaves a feature unpenalised. A number, a list with an entry per column,
        or a dict by column name.
    lower : float, list or dict, default=None
        Lower bounds on the raw coefficients, of at most 0. A number, a list with an entry per
        column, or a dict by column name.
    upper : float, list or dict, default=None
        Upper bounds, of at least 0, in the same forms.

    Attributes
    ----------
    coef_ : ndarray
        (features,) or (features, classes), on the scale of the columns before standardising.
    intercept_ : float or ndarray
        The constant that goes with `coef_`.
    alpha_ : float
        The penalty that was used.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> learner = coopfit.learner("elastic_net", alpha=0.1, l1_ratio=0.8)
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """


@dataclass(eq=False, repr=False)
class Lasso(LinearLearner):
    """The l1 penalty, which selects features.

    Parameters
    ----------
    alpha : float or list of float, default=None
        The penalty's strength, or a list to choose from. None tunes it along a path.
    penalty_factor : float, list or dict, default=1.0
        Multiplies alpha; 0 leaves a feature unpenalised. A number, a list with an entry per column,
        or a dict by column name.
    lower : float, list or dict, default=None
        Lower bounds on the raw coefficients, of at most 0. A number, a list with an entry per
        column, or a dict by column name.
    upper : float, list or dict, default=None
        Upper bounds, of at least 0, in the same forms.

    Attributes
    ----------
    coef_ : ndarray
        (features,) or (features, classes), on the scale of the columns before standardising.
    intercept_ : float or ndarray
        The constant that goes with `coef_`.
    alpha_ : float
        The penalty that was used.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> learner = coopfit.learner("lasso", alpha=0.1)
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    l1_ratio: float = field(default=1.0, init=False)


@dataclass(eq=False, repr=False)
class Ridge(LinearLearner):
    """The l2 penalty, which keeps every feature.

    Parameters
    ----------
    alpha : float or list of float, default=None
        The penalty's strength, or a list to choose from. None tunes it along a path.
    penalty_factor : float, list or dict, default=1.0
        Multiplies alpha; 0 leaves a feature unpenalised. A number, a list with an entry per column,
        or a dict by column name.
    lower : float, list or dict, default=None
        Lower bounds on the raw coefficients, of at most 0. A number, a list with an entry per
        column, or a dict by column name.
    upper : float, list or dict, default=None
        Upper bounds, of at least 0, in the same forms.

    Attributes
    ----------
    coef_ : ndarray
        (features,) or (features, classes), on the scale of the columns before standardising.
    intercept_ : float or ndarray
        The constant that goes with `coef_`.
    alpha_ : float
        The penalty that was used.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> learner = coopfit.learner("ridge", alpha=0.1)
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    l1_ratio: float = field(default=0.0, init=False)


@dataclass(eq=False, repr=False)
class Linear(LinearLearner):
    """No penalty.

    Parameters
    ----------
    lower : float, list or dict, default=None
        Lower bounds on the raw coefficients, of at most 0. A number, a list with an entry per
        column, or a dict by column name.
    upper : float, list or dict, default=None
        Upper bounds, of at least 0, in the same forms.

    Attributes
    ----------
    coef_ : ndarray
        (features,) or (features, classes), on the scale of the columns before standardising.
    intercept_ : float or ndarray
        The constant that goes with `coef_`.
    alpha_ : float
        The penalty that was used.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> learner = coopfit.learner("linear", lower=0)
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    alpha: float = field(default=0.0, init=False)
    l1_ratio: float = field(default=0.0, init=False)
    penalty_factor: float = field(default=1.0, init=False)
