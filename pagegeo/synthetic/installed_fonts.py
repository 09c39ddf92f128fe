"""Finds the fonts that are installed."""

from functools import cache
from pathlib import Path

_FOLDERS = ("/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts", "~/Library/Fonts")


@cache
def find_font(*patterns: str) -> Path | None:
    """The file of the first of these fonts that is installed."""
    found = (
        path for name in patterns for folder in _FOLDERS for path in Path(folder).expanduser().rglob(name)
    )
    return next(found, None)
