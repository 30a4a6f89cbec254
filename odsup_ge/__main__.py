"""`python -m odsup_ge` is the `odsup` command."""

from odsup_ge.cli import main

if __name__ == "__main__":
    main()
