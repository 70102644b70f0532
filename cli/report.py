"""metergym report"""

import argparse
from pathlib import Path

from ..data.safe_writing import check_writable, claim_file
from .options import add_output_flags, add_task_flags, task_keywords
from .output import note, note_data, print_json, progress_bar

HELP = "Write one HTML page, which works offline, on what a battery saves, and what the meter still gives away."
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
    add_task_flags(parser, split="test for the bundled home; for your own, all its days as one unbroken run")


def run(args: argparse.Namespace) -> None:
    from ..reports.page.answer import answer_text
    from ..workflows.provenance import output_folder
    from ..workflows.report.choosing import read_runs, subject_of
    from ..workflows.report.gathering import gather_findings, write_report

    runs = read_runs(args.runs)
    subject = subject_of(runs, args.env, task_keywords(args))
    note_data(subject.episodes, uses_exports=True)  # or the page says why not
    if args.out:
        claim_file(args.out, args.overwrite)
    else:
        check_writable(Path("runs"))
    with progress_bar("measuring", "parts") as progress:
        findings = gather_findings(subject, runs, progress)
    path = write_report(args.out or output_folder(None, "report") / "report.html", findings)
    if args.json:
        print_json(findings.to_dict())
    else:
        print(answer_text(findings))
    note(f"Wrote {path}")
