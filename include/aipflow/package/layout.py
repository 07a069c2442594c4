"""Where things are in an AIP."""

import re

METS = "METS.xml"
MANIFEST = "manifest.txt"
GUIDE = "documentation/README.txt"
DESCRIPTION = "metadata/descriptive/dc.xml"
HISTORY = "metadata/preservation/premis.xml"
SUBMISSION_RECORD = re.compile(r"metadata/other/submission-\d+/submission\.json")

# Inside a submission that aipflow arranged.
SOURCE = "metadata/other/source"
ADMINISTRATION = "metadata/other/administration.xml"
FILE_DESCRIPTIONS = "metadata/descriptive/files.xml"


def submission_name(number: int) -> str:
    return f"submission-{number:05d}"


def submission_folder(number: int) -> str:
    return f"submission/{submission_name(number)}"


def submission_premis(number: int) -> str:
    return f"metadata/preservation/{submission_name(number)}.xml"


def submission_record(number: int) -> str:
    return f"metadata/other/{submission_name(number)}/submission.json"


def submission_wrapping(number: int) -> str:
    return f"metadata/other/{submission_name(number)}/wrapping"
