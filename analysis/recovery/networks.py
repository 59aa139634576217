"""The paper's networks in PyTorch: an LSTM for the pixel, and a regressor for its temperature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...design.errors import InputError
from .datasets import DataSet
from .decoders import Estimates, as_frames

# From arXiv 2604.28148.
_TRAINING_SHARE, _BATCH, _EPOCHS, _REGRESSOR_UNITS = 0.6, 256, 200, 30
# The paper gives neither; the rate is Adam's usual one.
_LSTM_UNITS, _LEARNING_RATE = 100, 1e-3


def _torch() -> Any:
    try:
        import torch
    except ImportError:
        raise InputError(
            "the networks need PyTorch: install thermomesh with its ml extra"
        ) from None
    return torch


class NetworkDecoder:
    """Trains both networks on the first 60 % of a data set; `validation` is the rest.

    A frame is a sequence of one step, with a feature for each channel, standardised.
    """

    def __init__(self, data: DataSet, *, epochs: int = _EPOCHS, seed: int = 0) -> None:
        torch = self._torch = _torch()
        nn, split = torch.nn, round(_TRAINING_SHARE * len(data.pixels))
        if not 0 < split < len(data.pixels):
            raise InputError(f"{data.design.name}: training needs at least two frames")
        self._design, channels = data.design, len(data.design.channels)
        self.validation = replace(
            data,
            pixels=data.pixels[split:],
            temperatures=data.temperatures[split:],
            clean=data.clean[split:],
            volts=data.volts[split:],
        )
        volts, kelvin = np.nan_to_num(data.volts[:split]), data.temperatures[:split]
        self._mean, self._spread = (
            volts.mean(axis=0),
            np.where(volts.std(axis=0), volts.std(axis=0), 1),
        )
        self._middle, self._width = kelvin.mean(), kelvin.std() or 1.0
        inputs = self._inputs(volts)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self._lstm = nn.LSTM(channels, _LSTM_UNITS, batch_first=True)
            self._head = nn.Linear(_LSTM_UNITS, data.design.pixels)
            self._regressor = nn.Sequential(
                nn.Linear(channels, _REGRESSOR_UNITS), nn.Tanh(), nn.Linear(_REGRESSOR_UNITS, 1)
            )
            classes = torch.as_tensor(data.pixels[:split])
            targets = torch.as_tensor((kelvin - self._middle) / self._width, dtype=torch.float32)
            self._train(
                [self._lstm, self._head],
                lambda at: nn.functional.cross_entropy(self._logits(inputs[at]), classes[at]),
                split,
                epochs,
            )
            self._train(
                [self._regressor],
                lambda at: nn.functional.mse_loss(self._regressor(inputs[at])[:, 0], targets[at]),
                split,
                epochs,
            )

    def decode(self, volts: ArrayLike) -> Estimates:
        """Decode frames × channels. A missing channel counts as 0 V."""
        inputs = self._inputs(np.nan_to_num(as_frames(self._design, volts)))
        with self._torch.no_grad():
            pixels = self._logits(inputs).argmax(dim=1, keepdim=True).numpy()
            scaled = self._regressor(inputs).numpy().astype(float)
        return Estimates(pixels, self._middle + self._width * scaled)

    def _inputs(self, volts: ArrayLike) -> Any:
        standard = (np.asarray(volts) - self._mean) / self._spread
        return self._torch.as_tensor(standard, dtype=self._torch.float32)

    def _logits(self, inputs: Any) -> Any:
        return self._head(self._lstm(inputs[:, None, :])[0][:, -1])

    def _train(
        self, layers: list[Any], loss: Callable[[Any], Any], count: int, epochs: int
    ) -> None:
        weights = [weight for layer in layers for weight in layer.parameters()]
        optimiser = self._torch.optim.Adam(weights, lr=_LEARNING_RATE)
        for _ in range(epochs):
            for batch in self._torch.randperm(count).split(_BATCH):
                optimiser.zero_grad()
                loss(batch).backward()
                optimiser.step()
