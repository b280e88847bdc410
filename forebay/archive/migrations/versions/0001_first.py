"""The first format."""

import sqlalchemy as sql
from alembic import op

revision = "0001"
down_revision = None


def _columns(*, nullable: bool, **types: type[sql.types.TypeEngine]) -> list[sql.Column]:
    return [sql.Column(name, kind, nullable=nullable) for name, kind in types.items()]


def _id() -> sql.Column:
    return sql.Column("id", sql.Integer, primary_key=True)


def _site_id() -> sql.Column:
    return sql.Column("site_id", sql.Integer, sql.ForeignKey("sites.id"), nullable=False)


def upgrade() -> None:
    text, moment, json = sql.Text, sql.DateTime, sql.JSON
    op.create_table(
        "sites",
        _id(),
        sql.Column("name", text, nullable=False, unique=True),
        *_columns(nullable=False, title=text, model=text, timezone=text, schedule=text, limits=json, about=json),
        *_columns(nullable=False, reasons=json, retired=sql.Boolean),
        *_columns(nullable=True, due=moment, status=text, data_until=moment, overdue_at=moment, issued_at=moment),
        *_columns(nullable=True, headline=text, slipped=text, read_from=moment, read_until=moment, read_as=text),
    )
    op.create_table(
        "series",
        _id(),
        _site_id(),
        *_columns(nullable=False, role=text, name=text, step=text),
        sql.UniqueConstraint("site_id", "role", "name"),
    )
    op.create_table(
        "readings",
        sql.Column("series_id", sql.Integer, sql.ForeignKey("series.id"), nullable=False),
        *_columns(nullable=False, issued=sql.BigInteger, time=sql.BigInteger, known=sql.BigInteger, value=sql.Double),
        sql.PrimaryKeyConstraint("series_id", "issued", "time"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "runs",
        _site_id(),
        *_columns(nullable=False, issued_at=moment, ran_at=moment, status=text, reasons=json),
        *_columns(nullable=True, model=text, route=text, headline=text, chances=json),
        *_columns(nullable=True, cases=sql.LargeBinary, response=sql.LargeBinary, request=sql.LargeBinary),
        sql.PrimaryKeyConstraint("site_id", "issued_at"),
    )
    op.create_table(
        "alerts",
        _id(),
        _site_id(),
        *_columns(nullable=False, name=text, raised_at=moment, chance=sql.Double, message=text),
        *_columns(nullable=True, cleared_at=moment, acknowledged_at=moment, acknowledged_by=text, note=text),
        *_columns(nullable=True, escalate_at=moment, escalated_at=moment),
        sqlite_autoincrement=True,
    )
    op.create_index("alerts_by_site", "alerts", ["site_id", "raised_at"])
    op.create_index("alerts_to_escalate", "alerts", ["escalate_at"])
    op.create_table(
        "deliveries",
        _id(),
        _site_id(),
        sql.Column("alert_id", sql.Integer, sql.ForeignKey("alerts.id")),
        *_columns(nullable=False, channel=text, event=text, title=text, body=text),
        *_columns(nullable=False, created_at=moment, attempts=sql.Integer),
        *_columns(nullable=True, held_until=moment, delivered_at=moment, error=text),
        sqlite_autoincrement=True,
    )
    op.create_index("deliveries_by_alert", "deliveries", ["alert_id"])
    op.create_index("deliveries_waiting", "deliveries", ["delivered_at", "id"])
