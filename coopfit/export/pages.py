"""The two pages of an export, each one file that needs no network."""

import base64
import hashlib
from typing import NamedTuple

import jinja2

from coopfit import __version__
from coopfit.export.cases import training_ranges
from coopfit.export.description import Description
from coopfit.export.equation import in_full
from coopfit.export.program import as_data, source
from coopfit.export.statement import of_score, statement
from coopfit.model.model import Model
from coopfit.preprocessing.view_steps import ViewSteps

_SCRIPTS = ("predict.js", "samples.js", "calculator.js")
_MOST_UNFOLDED = 60  # fields of one view


class _Field(NamedTuple):
    """With `levels` it is a menu, and otherwise takes a number."""

    header: str
    label: str
    levels: list[str]
    hint: str = ""
    #: A phone's keypad for decimals may have no minus sign.
    is_positive: bool = False


def _rendered(template: str, **content: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template).render(version=__version__, **content)


def equation_page(description: Description, title: str) -> str:
    return _rendered("equation.html.j2", title=title, passages=statement(description))


def calculator_page(model: Model, description: Description, title: str) -> str:
    fields = {
        view.name: _fields(description, place, model.predictor.steps[view.name])
        for place, view in enumerate(description.views)
    }
    script = "\n".join(map(source, _SCRIPTS))
    return _rendered(
        "calculator.html.j2",
        title=title,
        fields=fields,
        most_unfolded=_MOST_UNFOLDED,
        per_sample=_per_sample(description),
        times=in_full(description.response.parameters.get("times", [])),
        response=of_score(description),
        data=as_data(description),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _fields(description: Description, view: int, steps: ViewSteps) -> list[_Field]:
    """A column shows its training range, unless a transform mixes it with others."""
    ranges = training_ranges(steps)
    mixed = [
        each.features for each in steps.operations() if each.mixes and each.kind != "interpolate"
    ]
    unknown = {steps.codebook.sources[feature] for features in mixed for feature in features}
    fields = []
    for column in (each for each in description.columns if each.view == view and each.needed):
        has_range = not column.levels and column.name not in unknown
        hint = "{:.4g} to {:.4g}".format(*ranges[column.name]) if has_range else ""
        is_positive = has_range and ranges[column.name].min() >= 0
        header = description.header(column)
        fields.append(_Field(header, column.name, column.levels, hint, is_positive))
    return fields


def _per_sample(description: Description) -> list[_Field]:
    fields = []
    if description.batches:
        fields.append(_Field("batch", "batch", description.batches))
    if strata := description.response.parameters.get("strata"):
        fields.append(_Field("stratum", "stratum", strata))
    if description.needs_offset:
        fields += [_Field(name, name, []) for name in description.offsets]
    return fields
