"""`sip template` and `sip build`."""

from argparse import Namespace

from aipflow.archive import Archive
from aipflow.cli.output import command_line, plain, print_findings, print_json, progress, say


def run_sip(options: Namespace) -> int:
    archive = Archive(options.home)
    if options.action == "template":
        path = archive.write_template(options.file)
        if options.json:
            print_json({"path": str(path)})
        else:
            say(plain("written", "bold green"), f"  {path}")
            say("Fill it in. Next: ", command_line(options, "sip", "build", "FOLDER", "DEST", "--workbook", str(path)))
        return 0

    with progress(1) as show:
        show(0, "copying and checking")
        choices = {name: getattr(options, name) for name in ("form", "title", "workbook", "name", "representation")}
        built = archive.build_sip(options.folder, options.destination, producer=options.producer, **choices)
    if options.json:
        print_json(built)
    else:
        say(*((plain("built", "bold green"), f"  {built.path}") if built.path else (plain("not built", "bold red"),)))
        print_findings(built.findings, "Add --json for all.", limit=50)
        if built.path:
            say("Next: ", command_line(options, "ingest", built.path))
    return int(built.path is None)
