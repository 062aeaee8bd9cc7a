"""Images through a frozen vision model of `transformers`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfit import InputError
from coopfit_plugins.encoders.pixels import resized
from coopfit_plugins.encoders.pretrained import Model, Pretrained, network

if TYPE_CHECKING:
    from PIL.Image import Image

_USUAL_SIDE = 224
_IMAGENET_MEAN = (0.485, 0.456, 0.406)
_IMAGENET_SD = (0.229, 0.224, 0.225)


@dataclass(eq=False, repr=False)
class Vision(Pretrained):
    """The last hidden layer of a pretrained vision model.

    The whole image is resized to the model's size: a crop might cut off what matters. A transformer
    gives its first token and the mean of the others, and a convolutional network its channels'
    means.

    Parameters
    ----------
    model : str or path, default="facebook/dinov2-small"
        A model's name on Hugging Face, or a folder with its files.
    revision : str, default=None
        A branch, tag or commit. None is the copy on this machine, or else the latest.
    device : str, default="cpu"
        Where the network runs: a device of PyTorch, or `"auto"` for a GPU if there is one.

    Examples
    --------
    >>> from coopfit_plugins.encoders.vision import Vision
    >>> Vision("microsoft/resnet-50")
    Vision(model='microsoft/resnet-50')
    """

    takes = "images"

    model: Model = "facebook/dinov2-small"

    def transform(self, images: Sequence["Image"]) -> np.ndarray:
        import torch

        weights = self._weights()
        model = network(weights, self.device)
        model = getattr(model, "vision_model", model)  # CLIP and its kin also have one for text
        if model.main_input_name != "pixel_values":
            raise InputError(f"{self.model!r} is no vision model. Name one that takes images.")
        if hasattr(model.config, "mask_ratio"):  # a masked autoencoder hides patches at random
            model.config.mask_ratio = 0.0
        settings = weights.settings("preprocessor_config.json")
        size = _input_size(settings, model.config)
        mode = "L" if getattr(model.config, "num_channels", 3) == 1 else "RGB"
        mean, sd = _normalisation(settings, len(mode))

        def embed(batch: list["Image"]) -> torch.Tensor:
            pixels = np.stack([(resized(image, mode, size) - mean) / sd for image in batch])
            tensor = torch.from_numpy(pixels).to(next(model.parameters()).device)
            hidden = model(pixel_values=tensor).last_hidden_state
            if hidden.ndim == 4:
                return hidden.mean(dim=(2, 3))
            return torch.cat([hidden[:, 0], hidden[:, 1:].mean(dim=1)], dim=1)

        return self._rows(embed, images)


def _input_size(settings: dict[str, Any], config: object) -> tuple[int, int]:
    """The height and width that the model's own preprocessing ends with."""
    size: Any = settings.get("crop_size") if settings.get("do_center_crop") else None
    size = size or settings.get("size") or getattr(config, "image_size", _USUAL_SIDE)
    if isinstance(size, dict):
        side: int = size.get("shortest_edge", _USUAL_SIDE)
        return size.get("height", side), size.get("width", side)
    height, width = np.broadcast_to(size, 2).tolist()
    return height, width


def _normalisation(settings: dict[str, Any], channels: int) -> tuple[np.ndarray, np.ndarray]:
    mean = settings.get("image_mean", _IMAGENET_MEAN)
    sd = settings.get("image_std", _IMAGENET_SD)
    if not settings.get("do_normalize", True):
        mean = 0
        sd = 1
    shape = (channels, 1, 1)
    return np.resize(np.float32(mean), shape), np.resize(np.float32(sd), shape)
