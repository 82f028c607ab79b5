"""A company's operators and cooling users, read quickly enough for ten thousand of them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.membership import MEMBERSHIP_PATHS, MembershipKind
from console.coldtivate.people.person import (
    IS_ADMINISTRATOR,
    IS_SMARTPHONE,
    CompanyRef,
    Identity,
    Person,
    display_name,
    is_system_account,
    load_people,
)
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.storage.sql import aggregate_ids, in_list

_COMPANY_ID = sa.bindparam("company", type_=sa.BigInteger)


class CompanyMember(NamedTuple):
    identity: Identity
    is_operator: bool
    is_smartphone: bool
    is_system_account: bool
    is_active: bool
    # One of the company's operators created their profile, and nothing else links them to the company.
    is_only_created: bool

    @property
    def user_id(self) -> int:
        return self.identity.user_id

    @property
    def is_anonymized(self) -> bool:
        return not self.identity.name

    @property
    def is_stand_in(self) -> bool:
        """Returns `is_system_account`. Programs written for an earlier release use this name."""
        return self.is_system_account


class CoolingUsers(NamedTuple):
    total: int
    newest: list[Person]


def cooling_users(connection: sa.Connection, company_id: int, *, archived: bool, limit: int) -> CoolingUsers:
    """Counts a company's active, or archived, cooling users, and loads the newest. Erased people aren't users."""
    has_archiving = schema_of(connection).has_archive_columns
    is_archived = t.farmer.c.is_archived.is_(True) if has_archiving else sa.false()
    query = sa.select(t.user.c.id, sa.func.count().over()).where(
        t.user.c.id.in_(select_user_ids(company_id, jobs=False)),
        t.farmer.c.user_id == t.user.c.id,
        ~t.farmer.c.is_unknown,
        ~placeholders.is_anonymized(t.user),
        is_archived if archived else ~is_archived,
    )
    if archived and has_archiving:
        query = query.order_by(t.farmer.c.archived_at.desc().nulls_last())
    rows = connection.execute(query.order_by(t.user.c.id.desc()).limit(limit)).all()
    people = load_people(connection, [user_id for user_id, _total in rows])
    return CoolingUsers(rows[0][1] if rows else 0, [people[user_id] for user_id, _total in rows if user_id in people])


def select_user_ids(company_id: int, *, jobs: bool) -> sa.CompoundSelect[Any]:
    """Selects the company's operators and employees, or else its cooling users. An id can come more than once."""
    paths = (path for path in MEMBERSHIP_PATHS if path.is_job == jobs)
    return sa.union_all(
        *(path.select_user_ids().where(path.company_id == company_id).correlate(None) for path in paths)
    )


def load_company_members(
    connection: sa.Connection, company_id: int, *, extra_user_ids: Collection[int] = ()
) -> list[CompanyMember]:
    """Returns the members in order of user id. An employee is among them only if they have another role there."""
    ids_by_kind: dict[str, list[int]] = dict(connection.execute(_MEMBER_IDS, {"company": company_id}).all())
    operator_ids = set(ids_by_kind[MembershipKind.OPERATOR])
    linked_profiles = {*ids_by_kind[MembershipKind.LINK], *ids_by_kind[MembershipKind.UNIT]}
    created_profiles = set(ids_by_kind[MembershipKind.CREATED])
    only_created_profiles = created_profiles - linked_profiles

    wanted = {"users": sorted({*operator_ids, *extra_user_ids}), "profiles": sorted(linked_profiles | created_profiles)}
    members = {}
    for row in connection.execute(_MEMBERS, wanted).all():
        name = "" if row.is_anonymized else display_name(row.first_name, row.last_name)
        is_operator = row.id in operator_ids
        members[row.id] = CompanyMember(
            Identity(row.id, name, row.phone, row.email, row.user_code, row.profile_id, row.is_administrator),
            is_operator=is_operator,
            is_smartphone=bool(row.is_smartphone),
            is_system_account=bool(row.is_system_account),
            is_active=row.is_active,
            is_only_created=row.profile_id in only_created_profiles and not is_operator,
        )
    return [members[user_id] for user_id in sorted(members)]


def other_open_companies(
    connection: sa.Connection, company_id: int, members: Iterable[CompanyMember]
) -> dict[int, set[CompanyRef]]:
    """Returns the other open companies that the members belong to, by user id."""
    identities = [member.identity for member in members]
    user_of_profile = {each.profile_id: each.user_id for each in identities if each.profile_id is not None}
    wanted = {
        "company": company_id,
        "users": [identity.user_id for identity in identities],
        "profiles": sorted(user_of_profile),
    }
    companies = defaultdict(set)
    for is_profile_id, member_id, other_id, name in connection.execute(_OTHER_OPEN_COMPANIES, wanted):
        user_id = user_of_profile[member_id] if is_profile_id else member_id
        companies[user_id].add(CompanyRef(other_id, name, is_closed=False))
    return companies


def _select_members() -> sa.CompoundSelect[*tuple[Any, ...]]:
    columns = sa.select(
        *t.user.c["id", "first_name", "last_name", "phone", "email", "is_active"],
        t.farmer.c.user_code,
        t.farmer.c.id.label("profile_id"),
        placeholders.is_anonymized(t.user).label("is_anonymized"),
        IS_ADMINISTRATOR.label("is_administrator"),
        IS_SMARTPHONE.label("is_smartphone"),
        is_system_account().label("is_system_account"),
    )
    is_their_profile = t.farmer.c.user_id == t.user.c.id
    return sa.union_all(
        columns.select_from(t.user.outerjoin(t.farmer, is_their_profile)).where(in_list(t.user.c.id, "users")),
        columns.select_from(t.farmer.join(t.user, is_their_profile)).where(in_list(t.farmer.c.id, "profiles")),
    )


def _select_member_ids() -> sa.CompoundSelect[Any, Any]:
    """Selects each kind of membership, with the user ids or profile ids that have it."""
    return sa.union_all(
        *(
            sa.select(path.kind_column, aggregate_ids(path.member_id)).where(
                path.company_id == _COMPANY_ID, *path.joins
            )
            for path in MEMBERSHIP_PATHS
        )
    )


def _select_other_open_companies() -> sa.CompoundSelect[*tuple[Any, ...]]:
    selects = []
    for path in MEMBERSHIP_PATHS:
        columns = (sa.literal(not path.is_job), path.member_id, t.company.c.id.label("other_id"), t.company.c.name)
        selects.append(
            sa.select(*columns).where(
                in_list(path.member_id, "users" if path.is_job else "profiles"),
                path.company_id != _COMPANY_ID,
                path.company_id == t.company.c.id,
                ~placeholders.is_closed(t.company),
                *path.joins,
            )
        )
    return sa.union_all(*selects)


_MEMBERS = _select_members()
_MEMBER_IDS = _select_member_ids()
_OTHER_OPEN_COMPANIES = _select_other_open_companies()
