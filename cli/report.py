"""metergym report"""

import argparse
from pathlib import Path

from ..data.safe_writing import check_writable, claim_file
from .options import add_output_flags, add_task_flags, task_keywords
from .output import note, note_data, print_json, progress_bar

HELP = "Write one HTML page, which works offline, on what a battery saves and hides."
EXAMPLE = "metergym report --load meter.csv --timezone Europe/Paris --capacity-kwh 5 --out report.html"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        nargs="*",
        type=Path,
        metavar="RUN",
        help="run folders to show beside the built-in controllers; the first one's task is the default. "
        "With no run, the default observation is extended",
    )
    add_output_flags(parser, "the HTML file (default: report.html in a new folder under runs/)")
    add_task_flags(parser, split="test, or all where the days are too few to split")


def run(args: argparse.Namespace) -> None:
    from ..reports.page.answer import answer_text
    from ..workflows.provenance import output_folder
    from ..workflows.report import episodes_to_report, gather_findings, read_runs, write_report

    runs = read_runs(args.runs)
    episodes = episodes_to_report(runs, args.env, task_keywords(args))
    note_data(episodes)
    if args.out:
        claim_file(args.out, args.overwrite)
    else:
        check_writable(Path("runs"))
    with progress_bar("measuring", "parts") as progress:
        findings = gather_findings(episodes, runs, progress)
    path = write_report(args.out or output_folder(None, "report") / "report.html", findings)
    if args.json:
        print_json(findings.to_dict())
    else:
        print(answer_text(findings))
    note(f"Wrote {path}")
