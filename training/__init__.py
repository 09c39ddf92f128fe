"""One trainer for every pagegeo network. Run `python -m training.train --help`."""
