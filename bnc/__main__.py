"""`python -m bnc`."""

from bnc.cli import main

if __name__ == "__main__":
    main()
