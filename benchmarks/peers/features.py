"""Two kinds of features for each of images, text and series, made without coopfit's encoders.

Each function gets the view's file or folder, and the IDs of the training samples, from which alone
it may learn. It returns a row for every sample of the view, by ID.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from peers.fold import SEED
from sklearn.feature_extraction.text import TfidfVectorizer

Features = Callable[[Path, pd.Index], pd.DataFrame]

IMAGE_SIZE = (224, 224)
IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
IMAGENET_SD = np.array([0.229, 0.224, 0.225], np.float32)
CONVOLUTIONS = 2016
#: The fewest and the most points of the grid of times. MiniRocket's kernels are 9 long.
GRID_POINTS = (9, 256)


@cache
def _pooled_output(folder: Path, model_name: str) -> pd.DataFrame:
    """Each whole image is resized to 224 x 224, and standardised as for ImageNet."""
    import torch
    from PIL import Image
    from transformers import AutoModel

    model = AutoModel.from_pretrained(model_name).eval()
    rows = {}
    for file in sorted(folder.glob("*.jpg")):
        with Image.open(file) as image:
            resized = image.convert("RGB").resize(IMAGE_SIZE, Image.Resampling.BICUBIC)
        pixels = (np.asarray(resized, np.float32) / 255 - IMAGENET_MEAN) / IMAGENET_SD
        with torch.inference_mode():
            output = model(pixel_values=torch.from_numpy(pixels).permute(2, 0, 1)[None])
        rows[file.stem] = output.pooler_output.numpy().ravel()
    return pd.DataFrame.from_dict(rows, orient="index")


def dinov2(folder: Path, train: pd.Index) -> pd.DataFrame:
    return _pooled_output(folder, "facebook/dinov2-small")


def resnet(folder: Path, train: pd.Index) -> pd.DataFrame:
    return _pooled_output(folder, "microsoft/resnet-50")


def _texts(file: Path) -> pd.Series:
    return pd.read_csv(file, index_col="sample_id", dtype=str, keep_default_na=False)["text"]


def tfidf(file: Path, train: pd.Index) -> pd.DataFrame:
    """Of the words and pairs of words that are in two or more training texts, with log counts."""
    texts = _texts(file)
    vectorizer = TfidfVectorizer(ngram_range=(1, 2), min_df=2, sublinear_tf=True).fit(texts[train])
    return pd.DataFrame(vectorizer.transform(texts).toarray(), texts.index)


@cache
def _sentence_embeddings(file: Path, model_name: str) -> pd.DataFrame:
    from sentence_transformers import SentenceTransformer

    texts = _texts(file)
    model = SentenceTransformer(model_name, device="cpu")
    return pd.DataFrame(model.encode(texts.tolist()), texts.index)


def minilm(file: Path, train: pd.Index) -> pd.DataFrame:
    """The mean over the tokens, scaled to a length of 1."""
    return _sentence_embeddings(file, "sentence-transformers/all-MiniLM-L6-v2")


def _series(file: Path) -> pd.DataFrame:
    """A column for each channel, by sample and time."""
    return pd.read_csv(file, dtype={"sample_id": str}).set_index(["sample_id", "time"]).sort_index()


def _channel_statistics(values: pd.Series) -> pd.DataFrame:
    samples = values.index.unique("sample_id")
    values = values.dropna().reset_index("time", name="value")
    by_sample = values.groupby("sample_id")
    value = by_sample["value"]
    table = value.agg(["count", "mean", "std", "min", "median", "max", "first", "last"])
    table["lower quartile"] = value.quantile(0.25)
    table["upper quartile"] = value.quantile(0.75)
    table["change"] = table["last"] - table["first"]
    table["mean absolute step"] = value.diff().abs().groupby("sample_id").mean()
    centred = values - by_sample.transform("mean")
    sums = centred.mul(centred["time"], axis=0).groupby("sample_id").sum()
    table["slope"] = sums["value"] / sums["time"].where(sums["time"] > 0)
    return table.reindex(samples).fillna({"count": 0})


def statistics(file: Path, train: pd.Index) -> pd.DataFrame:
    """Thirteen statistics of each channel's observed values."""
    series = _series(file)
    tables = [_channel_statistics(series[name]).add_prefix(f"{name} ") for name in series]
    return pd.concat(tables, axis=1)


def _on_grid(series: pd.DataFrame, grid: np.ndarray) -> np.ndarray:
    """One sample's channels, interpolated linearly. A channel that was never observed is 0."""
    times = series.index.get_level_values("time").to_numpy()
    channels = np.zeros((series.shape[1], len(grid)))
    for channel, values in enumerate(series.to_numpy().T):
        seen = ~np.isnan(values)
        if seen.any():
            channels[channel] = np.interp(grid, times[seen], values[seen])
    return channels


def minirocket(file: Path, train: pd.Index) -> pd.DataFrame:
    """sktime's MiniRocket with 2,016 convolutions, of standardised channels on an even grid.

    The grid spans the training times, with as many points as the median training series has.
    """
    from sktime.transformations.rocket import MiniRocketMultivariate

    series = _series(file)
    known = series[series.index.isin(train, level="sample_id")]
    times = known.index.get_level_values("time")
    points = int(np.clip(known.groupby("sample_id").size().median(), *GRID_POINTS))
    grid = np.linspace(times.min(), times.max(), points)
    standardised = (series - known.mean()) / known.std()
    gridded = {sample: _on_grid(rows, grid) for sample, rows in standardised.groupby("sample_id")}
    samples = pd.Index(gridded)
    panel = np.stack(list(gridded.values()))
    rocket = MiniRocketMultivariate(CONVOLUTIONS, random_state=SEED).fit(panel[samples.isin(train)])
    return rocket.transform(panel).set_axis(samples)


OF_TYPE: dict[str, tuple[Features, Features]] = {
    "images": (dinov2, resnet),
    "text": (tfidf, minilm),
    "series": (statistics, minirocket),
}
#: The columns of TF-IDF share a scale, and standardising them would inflate the rare words.
NOT_STANDARDISED = (tfidf,)
