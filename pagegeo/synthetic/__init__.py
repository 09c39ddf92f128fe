"""Generated pages and scenes with exact truth, for the demo, the tests and training."""

# The first part of a seed, which keeps the pages that score a network apart from those that trained it.
TRAINING_SEED, EVALUATION_SEED = 1, 2
