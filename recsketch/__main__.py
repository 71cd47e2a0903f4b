"""`python -m recsketch` is the `recsketch` command."""

import sys

from recsketch.cli import main

if __name__ == "__main__":
    sys.exit(main())
