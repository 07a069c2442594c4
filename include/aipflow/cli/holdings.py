"""`list`, `show` and `export`."""

from argparse import Namespace
from collections.abc import Sequence

from aipflow.archive import Archive
from aipflow.cli.output import command_line, plain, print_findings, print_json, print_table, progress, say, size
from aipflow.model.outcome import AipDetails
from aipflow.model.text import counted

SHOWN_ROWS = 40


def run_list(options: Namespace) -> int:
    holdings = Archive(options.home).list(*options.words, puid=options.format)
    if options.json:
        for holding in holdings:
            print_json(holding)
    elif holdings:
        rows = (
            (aip.id, aip.title + (" (flagged)" if aip.flagged else ""), aip.version, f"{aip.files:,}", size(aip.bytes))
            for aip in holdings
        )
        print_table(("=ID", "Title", ">Version", ">Files", ">Size"), rows)
    elif options.words or options.format:
        say("No AIP matches.")
    else:
        say("The archive is empty. Next: ", command_line(options, "ingest", "PATH"))
    return 0


def run_show(options: Namespace) -> int:
    aip = Archive(options.home).show(options.id, version=options.version)
    if options.json:
        print_json(aip)
    else:
        _print_details(aip)
        say()
        say("Next: ", command_line(options, "export", aip.id, "DEST"))
    return 0


def _print_details(aip: AipDetails) -> None:
    say(plain(aip.title, "bold"))
    say(f"{aip.id}  version {aip.version} of {len(aip.versions)}  {aip.kind}")
    say(plain(f"in {aip.location}", "dim"))
    _section("Description", ("=", ""), [(item.field, item.value) for item in aip.description])
    fields = [(item.field, item.value, name) for name, items in aip.administration.items() for item in items]
    _section("Administration", ("=", "", ""), fields)
    _section("Versions", (">", "=", "", ""), [(v.version, v.created, v.user, v.message) for v in aip.versions])
    _section("Events", ("=", "", "", ""), [(e.time, e.type, e.outcome, e.detail) for e in aip.events])
    files = [(file.path, size(file.size), file.puid or "unknown") for file in aip.files]
    _section(f"{counted(len(files), 'file')}, {size(sum(file.size for file in aip.files))}", ("", ">", "="), files)
    if aip.findings:
        say()
        say(plain("Findings at ingest", "bold"))
        print_findings(aip.findings, "Add --json for all.")


def _section(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    if rows:
        say()
        say(plain(title, "bold"))
        print_table(columns, rows[:SHOWN_ROWS])
    if len(rows) > SHOWN_ROWS:
        say(plain(f"And {len(rows) - SHOWN_ROWS:,} more. Add --json for all.", "dim"))


def run_export(options: Namespace) -> int:
    with progress(1) as show:
        show(0, "copying and verifying")
        path = Archive(options.home).export(options.id, options.destination, version=options.version, form=options.form)
    if options.json:
        print_json({"path": str(path)})
    else:
        say(plain("exported", "bold green"), f"  {path}")
    return 0
