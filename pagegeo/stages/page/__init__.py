"""The `page` step: finds the paper, and rectifies it."""

from collections.abc import Sequence

from pagegeo.mapping import Mapping
from pagegeo.options import Options
from pagegeo.sheet import Sheet


def check(options: Options) -> None:
    """Raises `UsageError` if the weights cannot be used."""
    if options.page_method == "fcn":
        from pagegeo.stages.page import fcn

        fcn.load(options)


def find_pages(sheets: Sequence[Sheet], options: Options) -> list[list[Sheet]]:
    """For each sheet, itself with its page found, or the two pages of an opening that was split."""
    # Imported on demand, so that `hsv` needs no Flax.
    if options.page_method == "fcn":
        from pagegeo.stages.page import fcn

        pages = fcn.find_pages(sheets, options)
    else:
        from pagegeo.stages.page import hsv

        pages = [hsv.find_page(sheet, options) for sheet in sheets]
    for sheet, page in zip(sheets, pages, strict=True):
        sheet.record.page = page
        sheet.remap(Mapping.from_quad(page.quad))
    if options.split:
        from pagegeo.stages.page.split import split_opening

        return [split_opening(sheet, options) for sheet in sheets]
    return [[sheet] for sheet in sheets]
