"""What the policy calls dependencies: produce, check-outs and orders that are still open."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property
from typing import Any

import sqlalchemy as sa

from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.storage.sql import Expression, in_list

SAMPLE_SIZE = 20


@dataclass(frozen=True)
class Record:
    """One crate, check-out or order, as a preview lists it."""

    id: int
    user_id: int | None
    crop: str | None
    kg: float | None
    unit: str | None
    code: str | None
    date: datetime | None
    # For an order, this is Buyer or Seller.
    side: str | None
    unit_id: int | None


@dataclass(frozen=True)
class Records:
    """The first few records of a kind, and how many there are in all."""

    kind: str
    total: int = 0
    sample: tuple[Record, ...] = ()
    # True if some are in a deleted unit or company, where no operator can reach them in the app.
    are_stranded: bool = False


class Dependency:
    """One kind of open record. Its query is built by `_select_records`, for the ids in the parameter `ids`."""

    def __init__(self, kind: str, rows: sa.Select[*tuple[Any, ...]] | sa.CompoundSelect[*tuple[Any, ...]]) -> None:
        self.kind = kind
        self.rows = rows.subquery()

    def load(self, connection: sa.Connection, ids: Sequence[int]) -> Records:
        rows = connection.execute(self._select_sample, {"ids": list(ids)}).all()
        if not rows:
            return Records(self.kind)
        sample = tuple(Record(*columns) for _total, _stranded, *columns in rows)
        return Records(self.kind, rows[0].total, sample, are_stranded=bool(rows[0].stranded))

    def count_by_unit(self, connection: sa.Connection, ids: Sequence[int]) -> Counter[str]:
        """Returns how many records each unit has, by its name."""
        query = (
            sa.select(t.unit.c.name, sa.func.count()).where(t.unit.c.id == self.rows.c.unit_id).group_by(t.unit.c.name)
        )
        return Counter(dict(connection.execute(query.order_by(t.unit.c.name), {"ids": ids}).all()))

    @cached_property
    def _select_sample(self) -> sa.Select[*tuple[Any, ...]]:
        total = sa.func.count().over().label("total")
        is_in_deleted_unit = sa.select(
            sa.case((t.unit.c.deleted | placeholders.is_closed(t.company), 1), else_=0)
        ).where(
            t.unit.c.id == self.rows.c.unit_id,
            t.unit.c.location_id == t.location.c.id,
            t.location.c.company_id == t.company.c.id,
        )
        stranded = sa.func.max(is_in_deleted_unit.scalar_subquery()).over().label("stranded")
        first = sa.select(total, stranded, self.rows).order_by(self.rows.c.id).limit(SAMPLE_SIZE).subquery()
        of_produce = t.produce.c.id == first.c.produce_id
        of_checkin = (of_produce, t.produce.c.checkin_id == t.checkin.c.id, t.checkin.c.movement_id == t.movement.c.id)

        def look_up(column: Expression, *where: Expression) -> Expression:
            return sa.select(column).where(*where).scalar_subquery()

        return sa.select(
            *first.c["total", "stranded", "id", "user_id"],
            look_up(t.crop.c.name, of_produce, t.produce.c.crop_id == t.crop.c.id),
            first.c.kg,
            look_up(t.unit.c.name, t.unit.c.id == first.c.unit_id),
            look_up(t.movement.c.code, *of_checkin),
            first.c.date if self.kind == "order" else look_up(t.movement.c.date, *of_checkin),
            first.c.side,
            first.c.unit_id,
        ).order_by(first.c.id)


def count_by_user(
    connection: sa.Connection, kinds: tuple[Dependency, ...], ids: Sequence[int]
) -> dict[Dependency, dict[int, int]]:
    """Returns how many records of each kind each person has. One statement finds their crates once for all kinds."""
    counts: dict[Dependency, dict[int, int]] = {kind: {} for kind in kinds}
    for position, user_id, count in connection.execute(_select_counts(kinds), {"ids": ids}):
        counts[kinds[position]][user_id] = count
    return counts


@cache
def _select_counts(kinds: tuple[Dependency, ...]) -> sa.CompoundSelect[Any, Any, Any]:
    return sa.union_all(
        *(
            sa.select(sa.literal_column(str(position)), kind.rows.c.user_id, sa.func.count()).group_by(
                kind.rows.c.user_id
            )
            for position, kind in enumerate(kinds)
        )
    )


def _select_records(
    record_id: Expression,
    user_id: Expression,
    produce_id: Expression,
    unit_id: Expression,
    kg: Expression | None = None,
    side: str | None = None,
) -> sa.Select[*tuple[Any, ...]]:
    """Selects the same columns, under the same names, for every kind of record."""
    columns = {"id": record_id, "user_id": user_id, "kg": sa.null() if kg is None else kg}
    columns |= {"produce_id": produce_id, "unit_id": unit_id}
    columns |= {"date": t.order.c.created_at if side else sa.null(), "side": sa.literal(side, sa.Text)}
    return sa.select(*(column.label(name) for name, column in columns.items()))


_OWNER = t.checkin.c.owned_by_user_id
_CHECKED_IN = t.produce.c.checkin_id == t.checkin.c.id
_IS_CRATE_OF_PRODUCE = t.crate.c.produce_id == t.produce.c.id
# The weight decides: the cmp_* columns are nightly caches, and can be stale either way.
IN_STORAGE = t.crate.c.weight > 0

_their_produce = (
    sa.select(_OWNER.label("owner"), *t.produce.c["id", "cmp_checkout_completed"])
    .where(in_list(_OWNER, "ids"), _CHECKED_IN)
    .cte("their_produce")
)
_their_crates = (
    sa.select(
        _their_produce.c.owner,
        *t.crate.c["id", "produce_id", "cooling_unit_id"],
        t.crate.c.weight,
        IN_STORAGE.label("stored"),
    )
    .where(t.crate.c.produce_id == _their_produce.c.id)
    .cte("their_crates")
)
_produce, _crate = _their_produce.c, _their_crates.c

STORED_CRATES = Dependency(
    "crate",
    _select_records(_crate.id, _crate.owner, _crate.produce_id, _crate.cooling_unit_id, _crate.weight).where(
        _crate.stored
    ),
)

_ALL_STORED_CRATES = _select_records(
    t.crate.c.id, _OWNER, t.crate.c.produce_id, t.crate.c.cooling_unit_id, t.crate.c.weight
).where(IN_STORAGE)
COMPANY_CRATES = Dependency(
    "crate",
    sa.union(
        _ALL_STORED_CRATES.select_from(
            t.crate.outerjoin(t.produce, _IS_CRATE_OF_PRODUCE).outerjoin(t.checkin, _CHECKED_IN)
        ).where(
            t.crate.c.cooling_unit_id == t.unit.c.id,
            t.unit.c.location_id == t.location.c.id,
            in_list(t.location.c.company_id, "ids"),
        ),
        _ALL_STORED_CRATES.where(
            in_list(t.checkin.c.owned_on_behalf_of_company_id, "ids"), _CHECKED_IN, _IS_CRATE_OF_PRODUCE
        ),
    ),
)

_OF_PRODUCE = t.crate.c.produce_id == _produce.id
UNFINISHED_CHECKOUTS = Dependency(
    "produce",
    _select_records(
        _produce.id,
        _produce.owner,
        _produce.id,
        sa.select(sa.func.min(t.crate.c.cooling_unit_id)).where(_OF_PRODUCE).scalar_subquery(),
    ).where(~_produce.cmp_checkout_completed, ~sa.exists().where(_OF_PRODUCE, IN_STORAGE)),
)

_ORDERED = t.order_item.c.order_id == t.order.c.id
_LISTED = t.order_item.c.market_listed_crate_id == t.listing.c.id
_AWAITS_PAYMENT = t.order.c.status == "payment-pending"
_KG = t.order_item.c.ordered_produce_weight
PENDING_ORDERS = Dependency(
    "order",
    sa.union_all(
        _select_records(
            t.order.c.id, t.order.c.created_by_user_id, t.crate.c.produce_id, t.crate.c.cooling_unit_id, _KG, "Buyer"
        )
        .select_from(t.order)
        .outerjoin(t.order_item, _ORDERED)
        .outerjoin(t.listing, _LISTED)
        .outerjoin(t.crate, t.listing.c.crate_id == t.crate.c.id)
        .where(_AWAITS_PAYMENT, in_list(t.order.c.created_by_user_id, "ids")),
        _select_records(t.order.c.id, _crate.owner, _crate.produce_id, _crate.cooling_unit_id, _KG, "Seller").where(
            _AWAITS_PAYMENT, _ORDERED, _LISTED, t.listing.c.crate_id == _crate.id
        ),
    ),
)

UNPAID_CHECKOUTS = Dependency(
    "check-out",
    _select_records(t.checkout.c.id, _crate.owner, sa.func.min(_crate.produce_id), sa.func.min(_crate.cooling_unit_id))
    .where(
        t.crate_checkout.c.crate_id == _crate.id, t.crate_checkout.c.checkout_id == t.checkout.c.id, ~t.checkout.c.paid
    )
    .group_by(t.checkout.c.id, _crate.owner),
)
PERSONAL_DEPENDENCIES: tuple[Dependency, ...] = (STORED_CRATES, UNFINISHED_CHECKOUTS, PENDING_ORDERS, UNPAID_CHECKOUTS)
