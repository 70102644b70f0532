"""metergym paper"""

import argparse

from .options import add_output_flags

HELP = "Redraw Figures 2 to 6 of Tan, Gündüz and Gómez-Vilardebó on a day of the bundled home."
EXAMPLE = "metergym paper --out figures --day 2010-03-01"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--day", help="any whole day of the bundled home, as YYYY-MM-DD")
    add_output_flags(parser, "a new or empty folder for the PNG, SVG and CSV files", required=True, json=False)


def run(args: argparse.Namespace) -> None:
    from ..workflows.paper import redraw_paper

    files = redraw_paper(args.out, args.day, args.overwrite)
    print(f"Wrote {len(files)} files to {args.out}. They show a day of the bundled home, not the paper's day of REDD.")
