"""The holdings."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Integer, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "aips",
        Column("key", Integer, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        *(Column(name, Text, nullable=False) for name in ("title", "kind", "created", "modified")),
        *(Column(name, Integer, nullable=False) for name in ("version", "files")),
        Column("bytes", BigInteger, nullable=False),
        Column("flagged", Boolean, nullable=False),
        Column("words", Text, nullable=False),
    )
    op.create_table(
        "submissions",
        *(Column(name, Integer, primary_key=True) for name in ("aip", "number")),
        Column("kind", Text, nullable=False),
        *(Column(name, Text, nullable=False, index=True) for name in ("identifier", "fingerprint")),
    )
    op.create_table(
        "administration",
        Column("aip", Integer, nullable=False, index=True),
        Column("field", Text, nullable=False, index=True),
        *(Column(name, Text, nullable=False) for name in ("representation", "value")),
    )
    op.create_table(
        "files",
        Column("aip", Integer, nullable=False, index=True),
        *(Column(name, Text, nullable=False) for name in ("path", "role", "puid")),
        Column("size", BigInteger, nullable=False),
    )
    op.create_index("ix_files_puid_aip", "files", ["puid", "aip"])
    op.create_table(
        "links",
        Column("aip", Integer, nullable=False, index=True),
        Column("relation", Text, nullable=False),
        Column("target", Text, nullable=False, index=True),
    )
