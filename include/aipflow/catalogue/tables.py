"""The catalogue's tables. Every change to them needs a migration, and a new `REVISION`."""

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, MetaData, Table, Text

REVISION = "0001"

metadata = MetaData()

aips = Table(
    "aips",
    metadata,
    Column("key", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("title", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("files", Integer, nullable=False),
    Column("bytes", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("flagged", Boolean, nullable=False),
    Column("created", Text, nullable=False),
    Column("modified", Text, nullable=False),
    Column("words", Text, nullable=False),  # all that a search looks through, case-folded
)

submissions = Table(
    "submissions",
    metadata,
    Column("aip", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("identifier", Text, nullable=False, index=True),  # as `identifier_of` spells it
    Column("fingerprint", Text, nullable=False, index=True),
)

administration = Table(
    "administration",
    metadata,
    Column("aip", Integer, nullable=False, index=True),
    Column("representation", Text, nullable=False),  # empty for the AIP as a whole
    Column("field", Text, nullable=False, index=True),
    Column("value", Text, nullable=False),
)

files = Table(
    "files",
    metadata,
    Column("aip", Integer, nullable=False, index=True),
    Column("path", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("puid", Text, nullable=False),
    Index("ix_files_puid_aip", "puid", "aip"),
)

links = Table(
    "links",
    metadata,
    Column("aip", Integer, nullable=False, index=True),
    Column("relation", Text, nullable=False),
    Column("target", Text, nullable=False, index=True),  # as `identifier_of` spells it
)
