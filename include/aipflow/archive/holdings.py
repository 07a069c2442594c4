"""The methods of `Archive` that find, show and export AIPs."""

from collections.abc import Sequence
from pathlib import Path

from aipflow.archive.arguments import PathLike, absolute_path
from aipflow.archive.base import ArchiveBase
from aipflow.archive.boundary import public_method
from aipflow.model.outcome import AipDetails, Difference, Holding


class HoldingMethods(ArchiveBase):
    """`list`, `show`, `diff`, `export` and `assemble`."""

    @public_method
    def list(self, *words: str, puid: str | None = None) -> list[Holding]:
        """List or search the AIPs.

        Args:
            *words: Only AIPs in which all of these occur, in the description, identifiers, administrative fields or
                file names. Case and accents are ignored.
            puid: Only AIPs that have a file of this PRONOM format, such as "fmt/353".

        Returns:
            A summary of each AIP that matches.

        Raises:
            DamagedCatalogue: The catalogue must be rebuilt with `reindex`.
        """
        return self._open_holdings().synced_catalogue().search(words, puid)

    @public_method
    def show(self, identifier: str, *, version: int | None = None) -> AipDetails:
        """Read an AIP's description, files and history.

        Args:
            identifier: The AIP.
            version: The version to read. By default the newest.

        Returns:
            The details of that version. Its `files` are those that are current in it.

        Raises:
            UnknownAip: The archive has no such AIP or version.
            DamagedAip: The AIP's records are missing or damaged.
        """
        from aipflow.workflows.access.details import details_of

        holdings = self._open_holdings()
        return details_of(holdings, holdings.aip(identifier, version))

    @public_method
    def diff(self, identifier: str, old: int, new: int) -> Difference:
        """Compare two versions of an AIP.

        Args:
            identifier: The AIP.
            old: The number of the version to compare from.
            new: The number of the version to compare to.

        Returns:
            The `files` and the `metadata` fields that differ.

        Raises:
            UnknownAip: The archive has no such AIP or version.
            DamagedAip: The AIP's records are missing or damaged.
        """
        from aipflow.workflows.edit.diff import difference

        aip = self._open_holdings().aip(identifier, old)
        return difference(aip, aip.at(new))

    @public_method
    def export(
        self,
        identifier: str,
        destination: PathLike,
        *,
        version: int | None = None,
        form: str = "aip",
        submission: int | None = None,
        max_size: float | None = None,
        originals: bool = False,
    ) -> Path:
        """Copy an AIP out of the archive, verifying every file. The result appears complete or not at all.

        Args:
            identifier: The AIP.
            destination: The folder to export into. It is created if necessary.
            version: The version to export. By default the newest.
            form: "aip" for a folder, "tar", "bag", "dip" for a dissemination package, "original" for a submission as
                it was delivered, or "delta" for only what this version changed.
            submission: For "original", the number of the submission. By default the version's last.
            max_size: For "tar", divide the AIP into containers of at most this many bytes.
            originals: For "dip", include the delivered files instead of their migrated forms.

        Returns:
            The path of the file or folder that was made inside `destination`.

        Raises:
            UnknownAip: The archive has no such AIP or version.
            DamagedAip: A stored file is missing or does not match its checksum.
            WrongCall: The form is not known, an option does not apply to it, the result exists already, or
                `destination` is inside the storage.
        """
        from aipflow.repository.purge.replicas import aip_to_hand_out
        from aipflow.workflows.export import ExportOrder, export, refuse_own_folders

        aip = aip_to_hand_out(self._open_holdings(), identifier, version)
        size_limit = None if max_size is None else int(max_size)
        options = ExportOrder(form=form, submission=submission, max_size=size_limit, originals=originals)
        refuse_own_folders(self._home, absolute_path(destination))
        return export(self._home, aip, absolute_path(destination), options)

    @public_method
    def assemble(self, paths: Sequence[PathLike], destination: PathLike) -> Path:
        """Make a whole AIP from the parts of a divided export, or from a full export and its deltas.

        Args:
            paths: The exported containers, or folders that hold them.
            destination: The folder to put the AIP in.

        Returns:
            The path of the AIP's folder inside `destination`.

        Raises:
            WrongCall: The containers are not those of one AIP, or the result exists already.
            DamagedAip: A file is missing or does not match its checksum.
        """
        from aipflow.workflows.export.assemble import assemble

        if isinstance(paths, str):  # one path, not a sequence of characters
            paths = [paths]
        return assemble(self._home, [absolute_path(path) for path in paths], absolute_path(destination))
