"""Produce, check-outs and orders that are still under way."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from console.coldtivate import tables as t
from console.storage.sql import among

SAMPLE_SIZE = 20
Column = sa.ColumnElement[Any]


@dataclass(frozen=True)
class Record:
    id: int
    user_id: int | None
    crop: str | None
    kg: float | None
    unit: str | None
    code: str | None
    date: datetime | None
    side: str | None


@dataclass(frozen=True)
class Records:
    """The first few records of a kind, and how many there are in all."""

    kind: str
    total: int = 0
    sample: tuple[Record, ...] = ()


class Dependency:
    """Rows of (id, user_id, kg, produce_id, unit_id, date, side) for the ids bound as `ids`."""

    def __init__(self, kind: str, rows: sa.Select[*tuple[Any, ...]] | sa.CompoundSelect[*tuple[Any, ...]]) -> None:
        self.kind = kind
        self.rows = rows.subquery()

    def of(self, connection: sa.Connection, ids: Sequence[int]) -> Records:
        rows = connection.execute(self._sample, {"ids": list(ids)}).all()
        return Records(self.kind, rows[0][0] if rows else 0, tuple(Record(*row[1:]) for row in rows))

    def owners(self, connection: sa.Connection, ids: Sequence[int]) -> set[int]:
        return set(connection.scalars(sa.select(self.rows.c.user_id).distinct(), {"ids": list(ids)}))

    @cached_property
    def _sample(self) -> sa.Select[*tuple[Any, ...]]:
        total = sa.func.count().over().label("total")
        first = sa.select(total, self.rows).order_by(self.rows.c.id).limit(SAMPLE_SIZE).subquery()
        of_produce = t.produce.c.id == first.c.produce_id
        of_checkin = (of_produce, t.produce.c.checkin_id == t.checkin.c.id, t.checkin.c.movement_id == t.movement.c.id)

        def look_up(column: Column, *where: Column) -> Column:
            return sa.select(column).where(*where).scalar_subquery()

        return sa.select(
            *first.c["total", "id", "user_id"],
            look_up(t.crop.c.name, of_produce, t.produce.c.crop_id == t.crop.c.id),
            first.c.kg,
            look_up(t.unit.c.name, t.unit.c.id == first.c.unit_id),
            look_up(t.movement.c.code, *of_checkin),
            first.c.date if self.kind == "order" else look_up(t.movement.c.date, *of_checkin),
            first.c.side,
        ).order_by(first.c.id)


def _rows(
    record_id: Column,
    user_id: Column = t.checkin.c.owned_by_user_id,
    *,
    kg: Column | None = None,
    produce_id: Column = t.crate.c.produce_id,
    unit_id: Column = t.crate.c.cooling_unit_id,
    side: str | None = None,
) -> sa.Select[*tuple[Any, ...]]:
    columns = {"id": record_id, "user_id": user_id, "kg": sa.null() if kg is None else kg}
    columns |= {"produce_id": produce_id, "unit_id": unit_id}
    columns |= {"date": t.order.c.created_at if side else sa.null(), "side": sa.literal(side, sa.Text)}
    return sa.select(*(column.label(name) for name, column in columns.items()))


_OWNED = among(t.checkin.c.owned_by_user_id, "ids")
_CHECKED_IN = t.produce.c.checkin_id == t.checkin.c.id
_PACKED = t.crate.c.produce_id == t.produce.c.id
# The weight decides: the cmp_* columns are nightly caches, and can be stale either way.
IN_STORAGE = t.crate.c.weight > 0
_CRATES = _rows(t.crate.c.id, kg=t.crate.c.weight).where(IN_STORAGE)
_WITH_OWNER = t.crate.outerjoin(t.produce, _PACKED).outerjoin(t.checkin, _CHECKED_IN)
_ORDER_LINES = (
    t.order.outerjoin(t.order_item, t.order_item.c.order_id == t.order.c.id)
    .outerjoin(t.listing, t.order_item.c.market_listed_crate_id == t.listing.c.id)
    .outerjoin(t.crate, t.listing.c.crate_id == t.crate.c.id)
)
_AWAITS_PAYMENT = t.order.c.status == "payment-pending"
_KG_ORDERED = t.order_item.c.ordered_produce_weight

STORED_CRATES = Dependency("crate", _CRATES.where(_OWNED, _CHECKED_IN, _PACKED))

COMPANY_CRATES = Dependency(
    "crate",
    sa.union(
        _CRATES.select_from(_WITH_OWNER).where(
            t.crate.c.cooling_unit_id == t.unit.c.id,
            t.unit.c.location_id == t.location.c.id,
            among(t.location.c.company_id, "ids"),
        ),
        _CRATES.where(among(t.checkin.c.owned_on_behalf_of_company_id, "ids"), _CHECKED_IN, _PACKED),
    ),
)

UNFINISHED_CHECKOUTS = Dependency(
    "produce",
    _rows(
        t.produce.c.id,
        produce_id=t.produce.c.id,
        unit_id=sa.select(sa.func.min(t.crate.c.cooling_unit_id)).where(_PACKED).scalar_subquery(),
    ).where(_OWNED, _CHECKED_IN, ~t.produce.c.cmp_checkout_completed, ~sa.exists().where(_PACKED, IN_STORAGE)),
)

PENDING_ORDERS = Dependency(
    "order",
    sa.union_all(
        _rows(t.order.c.id, t.order.c.created_by_user_id, kg=_KG_ORDERED, side="Buyer")
        .select_from(_ORDER_LINES)
        .where(_AWAITS_PAYMENT, among(t.order.c.created_by_user_id, "ids")),
        _rows(t.order.c.id, kg=_KG_ORDERED, side="Seller")
        .select_from(_ORDER_LINES)
        .where(_AWAITS_PAYMENT, _OWNED, _CHECKED_IN, _PACKED),
    ),
)

UNPAID_CHECKOUTS = Dependency(
    "check-out",
    _rows(t.checkout.c.id, produce_id=sa.func.min(t.produce.c.id), unit_id=sa.func.min(t.crate.c.cooling_unit_id))
    .where(_OWNED, _CHECKED_IN, _PACKED, ~t.checkout.c.paid)
    .where(t.crate_checkout.c.crate_id == t.crate.c.id, t.crate_checkout.c.checkout_id == t.checkout.c.id)
    .group_by(t.checkout.c.id, t.checkin.c.owned_by_user_id),
)
