"""`pagegeo evaluate`: the papers' tables, for a labelled folder or for generated pages."""

import typer

from pagegeo.cli.console import explained
from pagegeo.cli.evaluate import binarization, dewarp, frame, hinge, layout, ocr, page

app = typer.Typer(no_args_is_help=True, help="Score a step against labelled or generated pages.")
for _module in (page, hinge, dewarp, binarization, frame, layout, ocr):
    app.command(_module.__name__.rpartition(".")[2])(explained(_module.command))
