"""The DAGs' parameters, which Airflow shows as the fields of its trigger forms."""

from airflow.sdk import Param

INGEST_PARAMS = {
    "paths": Param(
        [],
        type=["array", "null"],
        title="Deliveries",
        description=(
            "One full path or s3:// address per line: a folder, a zip, 7z or tar, or a file, in the inbox or under a "
            "source."
        ),
    ),
    "strict": Param(
        False,
        type="boolean",
        title="Strict",
        description="Refuse an E-ARK package for any error. Otherwise it is stored, flagged, if its files are intact.",
    ),
    "title": Param(
        None,
        type=["string", "null"],
        title="Title",
        description="Replaces any title that the delivery has.",
    ),
    "fields": Param(
        [],
        type=["array", "null"],
        title="Other descriptive fields",
        description="One FIELD=VALUE per line, such as creator=Harbour Board.",
    ),
    "accept": Param(
        [],
        type=["array", "null"],
        title="Mismatches to accept",
        description="One rule per line, such as BAG-CHECKSUM. The delivery is stored despite these, and flagged.",
    ),
    "reason": Param(
        None,
        type=["string", "null"],
        title="Reason for accepting",
        description="Recorded in the AIP, with your name.",
    ),
    "jobs": Param(
        [],
        type=["array", "null"],
        title="Prepared jobs",
        description="Filled in by --submit. Leave it empty.",
        section="Set by the command line",
    ),
}

UPDATE_PARAMS = {
    "aip": Param(
        None,
        type=["string", "null"],
        title="AIP",
        description="The ID of the AIP to update. Leave it empty for a DRF or E-ARK SIP that names its AIP itself.",
    ),
    "paths": INGEST_PARAMS["paths"],
    "partial": Param(
        False,
        type="boolean",
        title="Partial",
        description="Add the delivery's files to the earlier submissions. Otherwise it supersedes them.",
    ),
    "representation": Param(
        None,
        type=["string", "null"],
        title="Representation",
        description="Which representation a plain folder's or bag's files belong to, if the AIP has several.",
    ),
    **INGEST_PARAMS,
}

MIGRATION_PARAMS = {
    "aips": Param(
        [],
        type=["array", "null"],
        title="AIPs",
        description="One ID per line. Leave it empty to migrate everything that is due.",
    ),
    "retry": Param(
        False,
        type="boolean",
        title="Retry",
        description="Also try what failed, or was rejected, rolled back or cancelled.",
    ),
    "trial": Param(
        None,
        type=["integer", "null"],
        minimum=1,
        title="Trial",
        description="Store nothing, but convert and prove so many files for each rule, and project the cost.",
    ),
    "max_aips": Param(
        None,
        type=["integer", "null"],
        minimum=1,
        title="Most AIPs",
        description="Stop after so many AIPs. If it is empty, the setting migration.max_aips applies.",
    ),
    "max_bytes": Param(
        None,
        type=["integer", "null"],
        minimum=1,
        title="Most bytes",
        description="Convert at most so many bytes of files. If it is empty, the setting migration.max_bytes applies.",
    ),
    "ignore_windows": Param(
        False,
        type="boolean",
        title="Ignore the windows",
        description="Run even outside the setting migration.windows.",
    ),
}

AUDIT_PARAMS = {
    "aips": Param(
        [],
        type=["array", "null"],
        title="AIPs",
        description="One ID per line. Leave it empty to start with the AIPs that have gone unchecked for longest.",
    ),
    "repair": Param(
        None,
        type=["boolean", "null"],
        title="Repair",
        description="Whether to repair damage. If you do not choose, the setting audit.repair applies.",
    ),
}
