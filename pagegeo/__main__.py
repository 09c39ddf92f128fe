"""`python -m pagegeo` is the `pagegeo` command."""

from pagegeo.cli import main

if __name__ == "__main__":
    main()
