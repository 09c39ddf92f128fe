"""Each speed figure of the manual, beside its peer in one run."""
