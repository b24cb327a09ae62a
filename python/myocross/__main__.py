"""`python -m myocross` is the command `myocross`."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
