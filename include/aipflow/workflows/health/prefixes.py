"""Trying out the sources and watched prefixes on S3, for `aipflow doctor`."""

from functools import partial
from typing import NamedTuple

from aipflow.errors import BadSettings, describe
from aipflow.home import Home
from aipflow.model.s3_address import S3Address
from aipflow.storage.s3_retries import POLLING
from aipflow.storage.s3_source import S3Source
from aipflow.system.parallel import map_files
from aipflow.workflows.ingest.inbox.remote_polling import require_own_place
from aipflow.workflows.ingest.inbox.remote_records import watched_prefixes
from aipflow.workflows.ingest.inbox.remote_status import UPLOADS_UNSEEN
from aipflow.workflows.ingest.sources import source_prefixes


class PrefixTrial(NamedTuple):
    """What came of listing a prefix."""

    address: str
    fault: str = ""
    warning: str = ""


def try_prefixes(home: Home) -> list[PrefixTrial]:
    """List the top of each prefix, all at once, as several may be slow to fail. Nothing is written or recorded."""
    prefixes = {prefix.as_folder() for prefix in source_prefixes(home)}
    return sorted(map_files(partial(_try_prefix, home), prefixes, size=len, threads=len(prefixes)))


def _try_prefix(home: Home, prefix: S3Address) -> PrefixTrial:
    source = S3Source(home, prefix, POLLING)
    try:
        source.children(prefix.key, first_page_only=True)
        if prefix in watched_prefixes(home):
            require_own_place(home, prefix)
            if not home.settings.inbox.marker and source.unfinished_uploads(prefix.key) is None:
                return PrefixTrial(str(prefix), warning=f"{prefix}: {UPLOADS_UNSEEN}")
    except (OSError, BadSettings) as error:
        return PrefixTrial(str(prefix), fault=f"{prefix} cannot be used. {describe(error)}")
    return PrefixTrial(str(prefix))
