"""A company's operators and cooling users, read quickly enough for ten thousand of them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.membership import MEMBERSHIP_PATHS, MembershipKind
from console.coldtivate.people.person import IS_ADMINISTRATOR, IS_SMARTPHONE, CompanyRef, Identity, is_system_account
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.storage.sql import aggregate_ids, in_list


class CompanyMember(NamedTuple):
    identity: Identity
    is_operator: bool
    is_smartphone: bool
    is_system_account: bool
    is_active: bool
    # Nothing ties them to the company but who created their profile.
    is_only_created: bool

    @property
    def user_id(self) -> int:
        return self.identity.user_id

    @property
    def is_anonymized(self) -> bool:
        return not self.identity.name


def members(connection: sa.Connection, company_id: int, *, also: Collection[int] = ()) -> list[CompanyMember]:
    """By user id. An employee is one only if they have another tie. `also` adds users who may have none."""
    ids: dict[str, list[int]] = {row[0]: row[1] for row in connection.execute(_TIES, {"company": company_id})}
    operators, linked, created = (
        set(ids[MembershipKind.OPERATOR]),
        {*ids[MembershipKind.LINK], *ids[MembershipKind.UNIT]},
        set(ids[MembershipKind.CREATED]),
    )
    wanted = {"users": sorted({*operators, *also}), "profiles": sorted(linked | created)}
    found = {}
    for row in connection.execute(_MEMBERS, wanted).all():
        user_id, profile_id, is_operator = row[0], row[5], row[0] in operators
        only_created = profile_id in created and profile_id not in linked and not is_operator
        found[user_id] = CompanyMember(
            Identity._make(row[:7]), is_operator, bool(row[7]), bool(row[8]), row[9], only_created
        )
    return [found[user_id] for user_id in sorted(found)]


def other_open_companies(
    connection: sa.Connection, company_id: int, people: Iterable[CompanyMember]
) -> dict[int, set[CompanyRef]]:
    """By user id: the other open companies that they belong to."""
    identities = [member.identity for member in people]
    users = {identity.profile_id: identity.user_id for identity in identities if identity.profile_id is not None}
    wanted = {"company": company_id, "users": [identity.user_id for identity in identities], "profiles": sorted(users)}
    found = defaultdict(set)
    for is_profile, who, other_id, name in connection.execute(_ELSEWHERE, wanted):
        found[users[who] if is_profile else who].add(CompanyRef(other_id, name, False))
    return found


def _members() -> sa.CompoundSelect[*tuple[Any, ...]]:
    name = sa.func.trim(t.user.c.first_name + " " + t.user.c.last_name)
    columns = sa.select(
        t.user.c.id,
        sa.case((placeholders.is_anonymized(t.user), ""), (name == "", "(no name)"), else_=name),
        *(t.user.c.phone, t.user.c.email, t.farmer.c.user_code, t.farmer.c.id.label("profile_id")),
        *(IS_ADMINISTRATOR, IS_SMARTPHONE, is_system_account(), t.user.c.is_active),
    )
    theirs = t.farmer.c.user_id == t.user.c.id
    return sa.union_all(
        columns.select_from(t.user.outerjoin(t.farmer, theirs)).where(in_list(t.user.c.id, "users")),
        columns.select_from(t.farmer.join(t.user, theirs)).where(in_list(t.farmer.c.id, "profiles")),
    )


_COMPANY = sa.bindparam("company", type_=sa.BigInteger)
_WHO = {way: way.user_id if way.profile_id is None else way.profile_id for way in MEMBERSHIP_PATHS}
_TIES = sa.union_all(
    *(
        sa.select(way.label, aggregate_ids(who)).where(way.company_id == _COMPANY, *way.via)
        for way, who in _WHO.items()
        if who is not None
    )
)
_MEMBERS = _members()
_ELSEWHERE = sa.union_all(
    *(
        sa.select(sa.literal(way.user_id is None), who, t.company.c.id.label("other_id"), t.company.c.name).where(
            in_list(who, "profiles" if way.user_id is None else "users"),
            *(
                way.company_id != _COMPANY,
                way.company_id == t.company.c.id,
                ~placeholders.is_closed(t.company),
                *way.via,
            ),
        )
        for way, who in _WHO.items()
        if who is not None
    )
)
