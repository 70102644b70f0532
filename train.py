"""Train an agent: the same as `metergym train`. See `python train.py --help`."""

import sys

from metergym.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main(["train", *sys.argv[1:]]))
