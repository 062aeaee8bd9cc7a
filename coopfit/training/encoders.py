"""Which encoders a view of images, text or series gets: the user's, or those for its learner."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sklearn.pipeline import Pipeline

from coopfit.encoders.bound import BoundEncoder, EncoderSetting, encoder_of
from coopfit.errors import InputError, warn, within
from coopfit.learners.adapters import LearnerOrRecipe, seeded
from coopfit.learners.recipe import Recipe
from coopfit.options import by_view
from coopfit.views.raw.store import RawForm, RawKind
from coopfit.views.views import Views, stored

#: The encoder of a view that names none. Embeddings are too wide for more than their mean.
DEFAULTS: dict[str, str] = {
    "images": "vision",
    "text": "tfidf",
    "series": "statistics",
    "bags": "quantiles",
    "encoded bags": "mean",
}
#: The same for a learner that reads each sample with all its axes, as a network does.
DEFAULTS_WITH_AXES: dict[str, str] = DEFAULTS | {"images": "pixels", "series": "grid"}


@dataclass(frozen=True, eq=False)
class ViewEncoders:
    """One view's encoders. Those that are not `given` are made on first use and then kept.

    They travel to workers with this object, which then need neither the weights nor a network.

    Attributes:
        given: by what they take. Bags of images or texts have two kinds: theirs and their members'.
    """

    view: str
    form: RawForm
    seed: int
    given: dict[RawKind, list[BoundEncoder]]
    _made: dict[tuple[str, ...], list[BoundEncoder]] = field(default_factory=dict)

    def for_learner(self, learner: LearnerOrRecipe) -> list[BoundEncoder]:
        defaults = default_encoders(self.form, learner)
        own, *of_members = (self.given[k] or self._named(k, names) for k, names in defaults.items())
        if not of_members:
            return own
        return [pooling.pooling(encoder) for encoder in of_members[0] for pooling in own]

    def _named(self, kind: RawKind, names: tuple[str, ...]) -> list[BoundEncoder]:
        if names not in self._made:
            with within(f"view {self.view!r}"):
                self._made[names] = self._those_at_hand(kind, names)
        return self._made[names]

    def _those_at_hand(self, kind: RawKind, names: tuple[str, ...]) -> list[BoundEncoder]:
        bound = []
        failures = {}
        for name in names:
            try:
                bound.append(bound_encoder(name, kind, self.seed))
            except InputError as error:
                failures[name] = error
        if not bound:
            raise InputError(
                f"{failures[names[0]]}\nOr choose another encoder; `coopfit encoders` lists them."
            )
        for name, failure in failures.items():
            warn(
                f"view {self.view!r}: `auto` goes on without the encoder {name!r}, and may "
                f"predict less well: {failure}",
                UserWarning,
            )
        return bound


def kinds_of(form: RawForm) -> list[RawKind]:
    """What the view's encoders take: its samples, and then any images or texts in their bags."""
    return [form.kind] if form.members in (None, "table") else [form.kind, form.of_members.kind]


def default_encoders(form: RawForm, learner: LearnerOrRecipe) -> dict[RawKind, tuple[str, ...]]:
    """By what they take, the names of those that a view with this learner gets if it names none."""
    kinds = kinds_of(form)
    asked: list[str] = ["encoded bags", kinds[1]] if len(kinds) > 1 else [form.kind]
    if isinstance(learner, Recipe):
        names = [tuple(learner.encoders_for(each)) for each in asked]
    elif getattr(learner, "keeps_shape", False) and form.kind != "bags":
        names = [(DEFAULTS_WITH_AXES[each],) for each in asked]
    else:
        names = [(DEFAULTS[each],) for each in asked]
    return dict(zip(kinds, names, strict=True))


def encoders_of(
    given: Mapping[str, EncoderSetting | None] | None, X: Views, seed: int
) -> dict[str, ViewEncoders]:
    """An entry for each view that needs encoders."""
    named = by_view("encoders", given, X.names)
    found = {}
    for name, view in stored(X).items():
        setting = named.get(name)
        if view.raw is None and setting is not None:
            raise InputError(
                f"`encoders` names the view {name!r}, which is a table or an array. Give it as "
                "coopfit.Images, Text, TimeSeries or Bags, or remove that entry."
            )
        if view.raw is not None:
            form = view.raw.store.form
            with within(f"view {name!r}"):
                found[name] = ViewEncoders(name, form, seed, _by_kind(setting, form, seed))
    return found


def _by_kind(
    setting: EncoderSetting | None, form: RawForm, seed: int
) -> dict[RawKind, list[BoundEncoder]]:
    """An encoder that does not say what it takes is given the members, if they need one."""
    kinds = kinds_of(form)
    bound: dict[RawKind, list[BoundEncoder]] = {kind: [] for kind in kinds}
    entries = setting if isinstance(setting, list | tuple) else [setting]
    for encoder in (encoder_of(entry) for entry in entries if entry is not None):
        kind = form.kind if getattr(encoder, "takes", None) == form.kind else kinds[-1]
        bound[kind].append(bound_encoder(encoder, kind, seed))
    return bound


def bound_encoder(given: object, kind: RawKind, seed: int) -> BoundEncoder:
    encoder = encoder_of(given)
    if hasattr(encoder, "get_params"):
        encoder = seeded(encoder, seed, "encoder")  # type: ignore[type-var]
    if isinstance(encoder, Pipeline) and hasattr(encoder[0], "pretrained_weights"):
        first = BoundEncoder.of(encoder[0], kind).with_weights_at_hand()
        return first if len(encoder) == 1 else BoundEncoder.of(encoder[1:], kind).after(first)
    inner = encoder.get_params().values() if hasattr(encoder, "get_params") else ()
    if any(hasattr(each, "pretrained_weights") for each in inner):
        raise InputError(
            f"a pretrained encoder within a {type(encoder).__name__} would run again in every "
            "fold. Make it the first step of a pipeline, or one of a list of encoders."
        )
    return BoundEncoder.of(encoder, kind).with_weights_at_hand()
