"""Texts of any length through a frozen sentence model of `transformers`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from coopfit import InputError
from coopfit_plugins.encoders.pretrained import Model, Pretrained, loading, network
from coopfit_plugins.encoders.weights import Weights

_MOST_TOKENS = 512  # in a piece: attention costs their square
_PIECES_AT_ONCE = 64


@dataclass(eq=False, repr=False)
class Sentences(Pretrained):
    """A pretrained model's embedding of each text, of length 1.

    A text that is too long for the model is cut into pieces, whose embeddings are averaged by their
    numbers of tokens, so nothing of it is dropped.

    Parameters
    ----------
    model : str or path, default="sentence-transformers/all-MiniLM-L6-v2"
        A model's name on Hugging Face, or a folder with its files.
    revision : str, default=None
        A branch, tag or commit. None is the copy on this machine, or else the latest.
    device : str, default="cpu"
        Where the network runs: a device of PyTorch, or `"auto"` for a GPU if there is one.

    Examples
    --------
    >>> from coopfit_plugins.encoders.sentences import Sentences
    >>> Sentences(device="auto")
    Sentences(device='auto')
    """

    takes = "text"

    model: Model = "sentence-transformers/all-MiniLM-L6-v2"

    def transform(self, texts: Sequence[str]) -> np.ndarray:
        import torch
        from torch.nn.utils.rnn import pad_sequence

        weights = self._weights()
        model = network(weights, self.device)
        if model.main_input_name != "input_ids":
            raise InputError(f"{self.model!r} is no model of text. Name one that takes tokens.")
        model = model.get_encoder() if model.config.is_encoder_decoder else model
        by_first_token = weights.settings("1_Pooling/config.json").get("pooling_mode_cls_token")
        device = next(model.parameters()).device

        def embed(batch: list[list[int]]) -> torch.Tensor:
            tokens = [torch.tensor(piece, device=device) for piece in batch]
            mask = pad_sequence([torch.ones_like(each) for each in tokens], batch_first=True)
            padded = pad_sequence(tokens, batch_first=True)
            hidden = model(input_ids=padded, attention_mask=mask).last_hidden_state
            if by_first_token:
                return hidden[:, 0]
            return (hidden * mask[..., None]).sum(dim=1) / mask.sum(dim=1, keepdim=True)

        by_text = [_pieces(weights, model.config, text) for text in texts]
        pieces = [piece for own in by_text for piece in own]
        starts = range(0, len(pieces), _PIECES_AT_ONCE)
        rows = np.vstack([self._rows(embed, pieces[at : at + _PIECES_AT_ONCE]) for at in starts])
        rows *= np.array([len(piece) for piece in pieces], np.float32)[:, None]
        firsts = np.cumsum([0, *map(len, by_text)])[:-1]
        sums = np.add.reduceat(rows, firsts)
        return sums / np.linalg.norm(sums, axis=1, keepdims=True)


def _pieces(weights: Weights, config: object, text: str) -> list[list[int]]:
    """The text's tokens, in runs that the model can take, each with the model's own marks."""
    tokenizer = _tokenizer(weights)
    trained_on = weights.settings("sentence_bert_config.json").get("max_seq_length")
    positions = getattr(config, "max_position_embeddings", _MOST_TOKENS)
    most = trained_on or min(tokenizer.model_max_length, positions, _MOST_TOKENS)
    tokens = tokenizer(text, truncation=True, max_length=most, return_overflowing_tokens=True)
    return tokens["input_ids"]


@lru_cache(maxsize=2)
def _tokenizer(weights: Weights) -> Any:
    from transformers import AutoTokenizer

    with loading(weights):
        tokenizer = AutoTokenizer.from_pretrained(
            weights.folder, trust_remote_code=False, local_files_only=True
        )
    # Without its files, transformers makes a tokenizer to which every word is unknown.
    if len(tokenizer) <= len(tokenizer.all_special_tokens):
        raise InputError(
            f"the model in {weights.folder} has no vocabulary. Add its tokenizer.json, or delete "
            "that folder and fetch it again."
        )
    return tokenizer
