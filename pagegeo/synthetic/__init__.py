"""Generated pages and scenes with exact truth, for the demo, the tests and training."""
