"""What `coopfit check` does for a view of images, text or series. It downloads nothing."""

import numpy as np

from coopfit.config.load import Spec
from coopfit.data.encoders import registry
from coopfit.data.encoders.cache import where_kept
from coopfit.data.encoders.encoding import naming
from coopfit.data.views import Views, stored
from coopfit.errors import InputError, listed, warn
from coopfit.estimators.base import Cooperative
from coopfit.io.source import as_list
from coopfit.training.checks import learners_of
from coopfit.training.encoders import default_encoders


def read_every_sample(X: Views) -> None:
    """A file that was cut short shows its fault only once it is decoded."""
    for name, view in stored(X).items():
        if view.raw is not None:
            with naming(name):
                for position in np.unique(view.raw.without_absent().positions):
                    view.raw.store.read(position)


def encoder_sentences(spec: Spec, estimator: Cooperative, X: Views) -> list[str]:
    """Which encoders each view gets. Raises if none of a view's is installed."""
    learners = learners_of(estimator.learners, X.names)
    offers = registry.offers()
    lines = []
    any_pretrained = False
    for name, view in stored(X).items():
        if view.raw is None:
            continue
        names = [call.name for call in as_list(spec.views[name].encoder) or ()]
        names = names or list(default_encoders(view.raw.store.kind, learners[name]))
        reasons = {each: offers.named(each).why_unavailable() for each in names}
        usable = [each for each in names if not reasons[each]]
        for reason in filter(None, reasons.values()):
            if not usable:
                raise InputError(f"view {name!r}: {reason}\nOr set another `encoder`.")
            warn(f"view {name!r} will go without one of its encoders: {reason}")
        lines.append(f"View {name!r} is encoded by {listed(usable)}.")
        classes = (offers.named(each).load() for each in usable)
        any_pretrained |= any(hasattr(cls, "pretrained_weights") for cls in classes)
    return [*lines, where_kept()] if any_pretrained else lines
