"""`python -m bnc`."""

import os
import sys

if __name__ == "__main__":
    # As for the `bnc` command, no file in the working directory may stand in for a module.
    if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(__file__)):  # noqa: PTH109, PTH120
        del sys.path[0]

    from bnc.cli import main

    main(prog_name="bnc")
