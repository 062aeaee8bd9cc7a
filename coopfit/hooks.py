"""The hooks that a plugin may implement."""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

PROJECT = "coopfit"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def coopfit_learners() -> Mapping[str, str | Callable[..., Any]] | None:
    """Name the plugin's learners.

    Each value is a class, or a string `"module:Class"` that is imported on first use.
    """


@hookspec
def coopfit_encoders() -> Mapping[str, str | Callable[..., Any]] | None:
    """Name the plugin's encoders of images, text or series.

    Each value is a class, or a string `"module:Class"` that is imported on first use.
    """


@hookspec
def coopfit_readers() -> Mapping[str, str | Callable[..., Any]] | None:
    """Name the file formats that the plugin reads.

    Each value is a reader's class, or a string `"module:Class"` that is imported on first use.
    """


@hookspec
def coopfit_image_formats() -> Mapping[str, str | Callable[..., Any]] | None:
    """Give the formats of images that the plugin decodes, by their suffix, such as ".nrrd".

    Each value is a class, or a string `"module:Class"` that is imported on first use.
    """


@hookspec
def coopfit_observers() -> Mapping[str, str | Callable[..., Any]] | None:
    """Name the plugin's observers, whose instances are called with each event of a search.

    Each value is a class, or a string `"module:Class"` that is imported on first use.
    """
