"""The holdings."""

from alembic import op
from sqlalchemy import JSON, BigInteger, Boolean, Column, Integer, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "aips",
        Column("key", Integer, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        *(Column(name, Text, nullable=False) for name in ("title", "kind", "created", "modified", "identified_by")),
        *(Column(name, Integer, nullable=False) for name in ("version", "files")),
        Column("bytes", BigInteger, nullable=False),
        Column("flagged", Boolean, nullable=False),
    )
    op.create_index("ix_aips_created", "aips", ["created", "id"])
    op.create_table("texts", Column("aip", Integer, primary_key=True), Column("words", Text, nullable=False))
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
        Column("puid", Text, nullable=False, index=True),
        *(Column(name, Text, nullable=False) for name in ("place", "others")),
        Column("size", BigInteger, nullable=False),
        *(Column(name, Boolean, nullable=False) for name in ("payload", "cold")),
    )
    op.create_table(
        "formats",
        Column("aip", Integer, nullable=False, index=True),
        *(Column(name, Text, nullable=False) for name in ("puid", "others")),
        Column("cold", Boolean, nullable=False),
        Column("files", Integer, nullable=False),
        Column("bytes", BigInteger, nullable=False),
    )
    op.create_index("ix_formats_sums", "formats", ["puid", "others", "cold", "aip", "files", "bytes"])
    op.create_index("ix_formats_aips", "formats", ["puid", "aip"])
    op.create_table("format_names", Column("puid", Text, primary_key=True), Column("name", Text, nullable=False))
    op.create_table(
        "setbacks",
        Column("aip", Integer, nullable=False, index=True),
        *(Column(name, Text, nullable=False) for name in ("place", "puid", "recipe", "kind", "time", "reason")),
        Column("cold", Boolean, nullable=False),
    )
    op.create_table(
        "queue",
        Column("id", Text, primary_key=True),
        Column("approval", Boolean, primary_key=True),
        *(Column(name, Text, nullable=False) for name in ("run", "taken")),
    )
    op.create_table(
        "links",
        Column("aip", Integer, nullable=False, index=True),
        Column("relation", Text, nullable=False),
        Column("target", Text, nullable=False, index=True),
    )
    op.create_table(
        "witnesses",
        Column("id", Text, primary_key=True),
        Column("version", Integer, nullable=False),
        *(Column(name, Text, nullable=False) for name in ("fingerprint", "level")),
    )
    op.create_table(
        "copies",
        *(Column(name, Text, primary_key=True) for name in ("id", "copy")),
        Column("version", Integer, nullable=False),
        Column("bytes", BigInteger, nullable=False),
        *(Column(name, Text, nullable=False) for name in ("checked", "detail")),
        Column("status", Text, nullable=False, index=True),
    )
    op.create_index("ix_copies_checked", "copies", ["copy", "checked"])
    op.create_table(
        "versions",
        Column("id", Text, primary_key=True),
        Column("number", Integer, primary_key=True),
        *(Column(name, Text, nullable=False) for name in ("created", "message")),
        Column("bytes", BigInteger, nullable=False),
    )
    op.create_index("ix_versions_growth", "versions", ["created", "bytes"])
    op.create_table(
        "deliveries",
        Column("job", Text, primary_key=True),
        *(
            Column(name, Text, nullable=False)
            for name in ("name", "status", "user", "finished", "id", "title", "problem")
        ),
        Column("version", Integer, nullable=False),
        Column("seconds", JSON, nullable=False),
    )
    op.create_index("ix_deliveries_finished", "deliveries", ["finished", "status"])
    op.create_index("ix_deliveries_status", "deliveries", ["status", "finished"])
