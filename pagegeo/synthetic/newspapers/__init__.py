"""Newspaper pages with exact classes, separators, reading order and text."""

from pagegeo.synthetic.newspapers.makeup import Newspaper, generate_newspaper

__all__ = ["Newspaper", "generate_newspaper"]
