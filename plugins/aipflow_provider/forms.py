"""The fields of the trigger forms."""

from airflow.sdk import Param

INGEST_PARAMS = {
    "paths": Param(
        [],
        type=["array", "null"],
        title="Deliveries",
        description="One full path a line, on the machine that runs the service: a folder, a zip or a tar.",
    ),
    "strict": Param(
        False,
        type="boolean",
        title="Strict",
        description="Refuse an E-ARK package for any error. Otherwise one whose files are intact is stored, flagged.",
    ),
    "jobs": Param(
        [],
        type=["array", "null"],
        title="Prepared jobs",
        description="Filled in by aipflow ingest --submit. Leave it empty.",
        section="Set by the command line",
    ),
}
