"""Scans and photographs of pages, with the exact outline of the main page."""

from pagegeo.synthetic.scenes.compose import KINDS, Scene, generate_scene

__all__ = ["KINDS", "Scene", "generate_scene"]
