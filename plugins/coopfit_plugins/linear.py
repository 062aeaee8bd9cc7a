"""The linear learners: `coopfit.LinearLearner`, with some of its options fixed."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, Literal

from coopfit import InputError, LinearLearner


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


@dataclass(eq=False, repr=False)
class GroupLasso(LinearLearner):
    """The standardised group lasso, which keeps or drops whole feature sets, or the view.

    A category's columns always stay together.

    Parameters
    ----------
    alpha : float or list of float, default=None
        The penalty's strength, or a list to choose from. None tunes it along a path.
    penalty_factor : float, default=1.0
        Multiplies alpha for this view; 0 leaves it unpenalised.
    groups : dict or list, default=None
        Each group's columns, as `{"p53": ["TP53", "MDM2"]}` or a list of lists; or a label for each
        column, as a list or a dict by column. Groups may overlap, and a column in none is a group
        by itself. None makes the whole view one group.
    ridge : float or "auto", default=None
        Adds so many times the squared length of a group's coefficients to the variance of its fit.
        `"auto"` grows with groups of more columns than half the rows. None is `"auto"` if alpha is
        tuned along a path, and otherwise 0.
    reweight : bool, default=None
        Divide each group's penalty by its evidence of signal in each fold, without which
        cross-validation often keeps groups of noise. None does so if alpha is tuned along a path.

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
    >>> learner = coopfit.learner("group_lasso", groups=[[0, 1], [2, 3]])
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    grouped = True

    l1_ratio: float = field(default=1.0, init=False)
    lower: None = field(default=None, init=False)
    upper: None = field(default=None, init=False)
    _: KW_ONLY
    groups: Mapping[Any, Any] | Iterable[Any] | None = None
    ridge: float | Literal["auto"] | None = None
    reweight: bool | None = None

    def check_options(self) -> None:
        super().check_options()
        if not isinstance(self.penalty_factor, Real):
            raise _refusal("penalty_factor", "one number for the view", self.penalty_factor)
        is_collection = isinstance(self.groups, Iterable) and not isinstance(self.groups, str)
        if self.groups is not None and not is_collection:
            wanted = "a dict or a list of each group's columns, such as {'p53': ['TP53', 'MDM2']}"
            raise _refusal("groups", wanted, self.groups)
        is_strength = isinstance(self.ridge, Real) and 0 <= self.ridge < float("inf")
        if self.ridge not in (None, "auto") and not is_strength:
            raise _refusal("ridge", "a number of at least 0, or 'auto'", self.ridge)
        if self.reweight not in (None, True, False):
            raise _refusal("reweight", "True or False", self.reweight)


def _refusal(option: str, wanted: str, given: object) -> InputError:
    return InputError(f"group_lasso: {option} must be {wanted}, not {given!r}.", option=option)
