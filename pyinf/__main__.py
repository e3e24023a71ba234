"""`python -m pyinf`, which is the `pyinf` command."""

import sys

from pyinf.command.main import main

if __name__ == "__main__":
    sys.exit(main())
