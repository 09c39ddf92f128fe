"""The `page` step: finds the paper, and rectifies it.

It comes in three parts, so that only the network's waits for a batch: `prepare`, `predict` and `run`.
"""

from collections.abc import Sequence

import numpy as np

from pagegeo.mapping import Mapping
from pagegeo.options import Options
from pagegeo.sheet import Sheet
from pagegeo.stages.page import fcn, hsv
from pagegeo.stages.page.split import split_opening


def check(options: Options) -> None:
    """Raises `UsageError` if the weights cannot be used."""
    if options.page_method == "fcn":
        fcn.load(options)


def prepare(sheet: Sheet, options: Options) -> np.ndarray | None:
    """The network's input, if the method has a network."""
    return fcn.prepare(sheet, options) if options.page_method == "fcn" else None


def predict(images: Sequence[np.ndarray], options: Options) -> list[fcn.Fit]:
    """The network's result for each of a batch of inputs."""
    return [fcn.Fit(*result) for result in fcn.load(options)(images)]


def run(sheet: Sheet, options: Options, fit: fcn.Fit | None = None) -> list[Sheet]:
    """The sheet with its page found, or the two pages of an opening that was split.

    Without the `fit` from a batch, the network runs here.
    """
    if options.page_method == "fcn":
        page = fcn.find_page(sheet, fit or predict([fcn.prepare(sheet, options)], options)[0])
    else:
        page = hsv.find_page(sheet, options)
    sheet.record.page = page
    sheet.remap(Mapping.from_quad(page.quad))
    return split_opening(sheet, options) if options.split else [sheet]
