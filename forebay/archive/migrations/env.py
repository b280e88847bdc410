"""Alembic runs this. The caller holds the transaction, so a migration is kept whole or not at all."""

from alembic import context

from forebay.archive.tables import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
