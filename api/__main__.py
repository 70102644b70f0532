"""`python -m metergym` is the `metergym` command."""

from metergym.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
