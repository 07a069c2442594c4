"""What the names in an inbox mean. These rules look at no disk, so they also serve a watched prefix on S3."""

import re

from aipflow.delivery.names import is_system_file
from aipflow.settings import Settings

WORKING = "_working"
DONE = "_done"
REFUSED = "_refused"
OWN_FOLDERS = (WORKING, DONE, REFUSED)
UPDATE_FOLDERS = {"_updates": False, "_partial-updates": True}  # and whether they are partial
# How programs name what they have not finished writing, and Office its lock files.
UNFINISHED = re.compile(r"(?is)(\.|~\$).*|.*\.(part|partial|filepart|tmp|crdownload|download)")
# The longest wait for the end of a zip, for a sidecar's file, or for the first delivery that an update may follow.
LONGEST_WAIT_SECONDS = 3600
# A larger file is a delivery, whatever it is called.
LARGEST_MARKER = 1024

# What a folder in _done or _refused holds.
DELIVERY = "delivery"
RECEIPT = "receipt.json"
REPORT_PAGE = "report.html"
REPORT_WORKBOOK = "report.xlsx"


def is_ignored(name: str) -> bool:
    """Tell whether this is the name of an unfinished file or a system file, neither of which is a delivery."""
    return UNFINISHED.fullmatch(name) is not None or is_system_file(name)


def is_named_for_aip(name: str, settings: Settings) -> bool:
    """Tell whether a subfolder of an update folder has the form of an AIP's ID as its name."""
    return re.fullmatch(rf"uuid-.*|{re.escape(settings.identifiers.prefix)}-\d+", name) is not None


def marker_name(name: str, settings: Settings) -> str:
    """Return the name of the file beside a delivery that says it is complete. Only use it if `inbox.marker` is set."""
    return name + settings.inbox.marker


def is_marker(name: str, size: int, settings: Settings) -> bool:
    """Tell whether a file of this name and size is a marker, and so is never a delivery."""
    ending = settings.inbox.marker
    return bool(ending) and name.endswith(ending) and size <= LARGEST_MARKER
