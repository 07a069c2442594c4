"""The folder that holds one archive."""

import os
from pathlib import Path

from aipflow.errors import BadSettings
from aipflow.settings import TEMPLATE, read_settings
from aipflow.settings.secrets import OWNER_ONLY, protect_secrets
from aipflow.system.disk import write_atomically

FORMAT = 2
# Format 2 only adds to format 1, and each addition is made when it is first needed.
OLDER_FORMATS = ("1",)
DEFAULT_POLICY = Path(__file__).with_name("default-policy.toml")


class Home:
    """The paths and settings of one archive.

    The folder is `path`, or else `AIPFLOW_HOME`, or else `~/aipflow`. Opening a home creates any of its folders,
    settings file and policy file that are missing, so the first use of a path makes a new archive.
    It also makes a settings file that has secrets readable only by its owner.
    """

    def __init__(self, path: Path | str | None = None) -> None:
        self.path = Path(path or os.environ.get("AIPFLOW_HOME") or "~/aipflow").expanduser().resolve()
        self.storage = self.path / "storage"
        self.work = self.path / "work"
        self.inbox = self.path / "inbox"
        self.previews = self.path / "state" / "previews"
        self.quarantine = self.path / "quarantine"
        self.set_aside = self.path / "set-aside"
        self.reports = self.path / "reports"
        self.schemas = self.path / "schemas"
        self.suites = self.path / "suites"
        self.state = self.path / "state"
        self.catalogue = self.path / "catalogue.sqlite"
        self.airflow = self.path / "airflow"
        self.dags = self.path / "dags"
        self.settings_file = self.path / "aipflow.toml"
        self.policy_file = self.path / "policy.toml"

        self._create_missing_parts()
        self.settings = read_settings(self.settings_file)
        protect_secrets(self.settings_file, self.settings, self.service_uid())
        self.catalogue_url = os.environ.get("AIPFLOW_CATALOGUE_URL") or self.settings.catalogue.url

    def service_uid(self) -> int:
        """Return the account that runs the service, or that is likely to."""
        owned_folder = self.airflow if self.airflow.exists() else self.path
        return owned_folder.stat().st_uid

    def _create_missing_parts(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise BadSettings(f"The home {self.path} is a file. Name a folder with --home or AIPFLOW_HOME.")
        self._upgrade_format()
        for folder in (self.inbox, self.work, self.reports, self.schemas, self.suites):
            folder.mkdir(exist_ok=True)
        if not self.settings_file.exists():
            write_atomically(self.settings_file, TEMPLATE.encode(), mode=OWNER_ONLY)
        if not self.policy_file.exists():
            write_atomically(self.policy_file, DEFAULT_POLICY.read_bytes())

    def _upgrade_format(self) -> None:
        """Mark a new or older home as having the current format, and refuse a home that a later release wrote."""
        marker = self.state / "format"
        if not marker.exists():
            self.state.mkdir(parents=True, exist_ok=True)
            write_atomically(marker, f"{FORMAT}\n".encode())
        recorded = marker.read_text(errors="replace").strip()
        if recorded in OLDER_FORMATS:
            write_atomically(marker, f"{FORMAT}\n".encode())
        elif recorded != str(FORMAT):
            raise BadSettings(
                f"The home {self.path} has format {recorded}, and this aipflow knows format {FORMAT}. Upgrade aipflow."
            )
