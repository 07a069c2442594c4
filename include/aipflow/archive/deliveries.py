"""The methods of `Archive` that check, store and build deliveries."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from aipflow.archive.arguments import PathLike, absolute_path, path_text
from aipflow.archive.base import ArchiveBase
from aipflow.archive.boundary import public_method
from aipflow.model.outcome import BuiltSip, Outcome, Validation


class DeliveryMethods(ArchiveBase):
    """`ingest`, `update`, `validate`, `write_template` and `build_sip`."""

    @public_method
    def ingest(
        self,
        path: PathLike,
        *,
        strict: bool = False,
        title: str | None = None,
        fields: Mapping[str, str | Sequence[str]] | None = None,
        accept: Sequence[str] = (),
        reason: str | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> Outcome:
        """Check a delivery, and store it as an AIP. The delivery itself is never changed.

        Args:
            path: A DRF SIP, an E-ARK package, a bag or a folder, any of them in a zip, 7z or tar; or a single file.
                It may be an object or a prefix on S3, as in "s3://bucket/box.zip".
            strict: Refuse the delivery for any error, not only for those that block.
            title: The AIP's title, in place of any that the delivery has.
            fields: Other descriptive fields, each with a value or a list of values, as in `{"creator": "A. Smith"}`.
            accept: Rules whose mismatches should not refuse the delivery, such as "BAG-CHECKSUM". The AIP is flagged.
            reason: Why those mismatches are accepted. It is required with `accept`, and is recorded in the AIP.
            progress: Called with the name of each step as it begins. An exception from it fails the ingest.

        Returns:
            The outcome, whose `status` is "stored", "unchanged", "checked", "refused" or "failed". A delivery that is
            refused, or that a failure of the machine stops, gives an outcome with findings, not an exception.

        Raises:
            WrongCall: The path is empty, a field is not known, a rule cannot be accepted, or `reason` is missing.
        """
        from aipflow.workflows.ingest.request import request_for, with_decisions
        from aipflow.workflows.ingest.run import ingest

        request = request_for(path_text(path), strict=bool(strict))
        request = with_decisions(request, title=title, fields=fields, accept=accept, reason=reason)
        return ingest(self._home, request, progress)

    @public_method
    def update(
        self,
        identifier: str | None,
        path: PathLike,
        *,
        partial: bool = False,
        representation: str | None = None,
        strict: bool = False,
        title: str | None = None,
        fields: Mapping[str, str | Sequence[str]] | None = None,
        accept: Sequence[str] = (),
        reason: str | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> Outcome:
        """Check a delivery, and add it to an AIP as a further submission, in a new version.

        Args:
            identifier: The AIP. With None, the delivery must be a SIP whose own identifier names the AIP.
            path: The delivery, as for `ingest`.
            partial: Add its files to the earlier submissions' files. Otherwise it supersedes those submissions.
            representation: The representation to which the files of a plain folder or bag belong.
            strict: As for `ingest`.
            title: As for `ingest`.
            fields: As for `ingest`.
            accept: As for `ingest`.
            reason: As for `ingest`.
            progress: As for `ingest`.

        Returns:
            The outcome, as for `ingest`. Its `change` summarises what the new version changes.

        Raises:
            UnknownAip: The archive has no such AIP.
            DamagedAip: The AIP cannot be read.
            WrongCall: As for `ingest`, or `representation` cannot be a folder's name.
        """
        from aipflow.workflows.ingest.request import as_update, request_for, with_decisions
        from aipflow.workflows.ingest.run import ingest

        target = None if identifier is None else self._open_holdings().aip(identifier).id
        request = request_for(path_text(path), strict=bool(strict))
        request = with_decisions(request, title=title, fields=fields, accept=accept, reason=reason)
        request = as_update(request, target, partial=bool(partial), representation=representation)
        return ingest(self._home, request, progress)

    @public_method
    def validate(self, path: PathLike, *, report: PathLike | None = None) -> Validation:
        """Check a delivery, an exported AIP, an OCFL object or an OCFL storage root, without storing anything.

        Args:
            path: What to check. It may be on S3, as for `ingest`.
            report: A folder into which to write a report for the producer.

        Returns:
            Whether it is `valid`, and its `findings`. An invalid delivery is a result, not an exception.

        Raises:
            WrongCall: `report` is not a folder, or is inside what is checked.
        """
        from aipflow.workflows.validate import validate

        report_folder = None if report is None else absolute_path(report)
        return validate(self._home, path_text(path), report_folder)

    @public_method
    def write_template(self, path: PathLike) -> Path:
        """Write the blank DRF workbook, for a producer to fill in.

        Args:
            path: The .xlsx file to write, or an existing folder in which to write drf-workbook.xlsx.

        Returns:
            The path of the workbook.

        Raises:
            WrongCall: The file exists already, or its name does not end in .xlsx.
        """
        from aipflow.workflows.sip import write_template

        return write_template(absolute_path(path))

    @public_method
    def build_sip(
        self,
        folder: PathLike,
        destination: PathLike,
        *,
        form: str = "drf",
        title: str | None = None,
        workbook: PathLike | None = None,
        name: str | None = None,
        representation: str | None = None,
        producer: str = "",
    ) -> BuiltSip:
        """Build a SIP from a folder of files, and either a title or a workbook.

        Args:
            folder: The files. They are copied, and never changed.
            destination: The folder in which to build the SIP.
            form: "drf" or "eark".
            title: The SIP's title, if there is no workbook.
            workbook: A completed DRF workbook. The subfolders of `folder` are then the representations.
            name: The SIP's name and identifier; for DRF, `<CI code>_<ID>`. By default it is made from a new UUID.
            representation: Make all of `folder` this one representation. By default "preservation_master".
            producer: The organisation that produced the files.

        Returns:
            The SIP's `path` and `findings`. If it would not be valid, `path` is None and no SIP is left behind.

        Raises:
            WrongCall: The form or the name is not valid, there is not exactly one of `title` and `workbook`, or the
                SIP exists already.
        """
        from aipflow.workflows.sip import SipOrder, build_sip

        options = SipOrder(
            folder=absolute_path(folder),
            form=form,
            title=title,
            workbook=None if workbook is None else absolute_path(workbook),
            name=name,
            representation=representation,
            producer=producer,
        )
        return build_sip(self._home, options, absolute_path(destination))
