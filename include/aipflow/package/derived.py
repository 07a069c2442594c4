"""A representation that a migration made: its METS."""

from aipflow.model.delivery import representation_path
from aipflow.model.migration import Migration
from aipflow.package.folder import PackageFolder
from aipflow.package.mets_write import FileGroup, Metadata, MetsPlan, write_mets


def write_derived_mets(package: PackageFolder, migration: Migration) -> None:
    """Lists the files that the package has in the representation's folder."""
    name, folder = migration.name, representation_path(migration.name)
    metadata = [Metadata("digiprovMD", file, "PREMIS") for file in package.under(f"{folder}/metadata/preservation")]
    metadata += [Metadata("digiprovMD", file, "aipflow record") for file in package.under(f"{folder}/metadata/other")]
    groups = [
        FileGroup("Documentation", "Documentation", package.under(f"{folder}/documentation")),
        FileGroup(f"Representations/{name}/data", "Data", package.under(f"{folder}/data")),
    ]
    write_mets(package, MetsPlan(f"{folder}/", name, name, "AIP", migration.created, "../../schemas", metadata, groups))
