"""The networks, as Flax NNX modules, and their weights. Images go in as `[batch, h, w, channels]` in ±0.5."""

from pagegeo.models.fcn import FCN, FCN_PRESETS, FCNConfig
from pagegeo.models.setr import SETR, SETR_PRESETS, SETRConfig
from pagegeo.models.transformer import Encoder
from pagegeo.models.weights import load_model, save_model

__all__ = [
    "FCN",
    "FCN_PRESETS",
    "SETR",
    "SETR_PRESETS",
    "Encoder",
    "FCNConfig",
    "SETRConfig",
    "load_model",
    "save_model",
]
