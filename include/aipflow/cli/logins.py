"""The command `password`."""

import getpass
import sys
from argparse import Namespace

from aipflow.cli.output import print_json, print_line
from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.service.passwords import set_password


def run_password(options: Namespace) -> int:
    """Set the password of a login, which is typed twice or comes on standard input."""
    set_password(Home(options.home), options.login, _ask_for_password)
    if options.json:
        print_json({"login": options.login, "status": "changed"})
    else:
        print_line(f"The password of {options.login} is set.")
    return 0


def _ask_for_password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass("New password: ")
    if getpass.getpass("Repeat it: ") != password:
        raise WrongCall("The two passwords differ. Nothing was changed.")
    return password
