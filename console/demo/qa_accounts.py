"""Test accounts for each case of the policy, which the real backend accepts. The scenarios' builders make them."""

import base64
import hashlib
import secrets
from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from console.audit import chain
from console.audit.events import Event
from console.coldtivate.people.person import load_people
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.coldtivate.schema.staging import TEST_ACCOUNT_ROWS, is_staging
from console.context import Context
from console.demo import scenario_builders as builders
from console.demo.names import AREA_CODES, INDIAN_LATIN, Names
from console.demo.stage import Cast, Stage
from console.demo.world import InventedCompany, World
from console.errors import Refusal
from console.qa import policy_cases as cases
from console.qa.checks import require_suitable, start_check_in
from console.staff.members import StaffMember
from console.storage.database import take_lock

COMPANY_PREFIX = "QA TEST, not a real company: "
BUILDERS: dict[cases.PolicyCase, Callable[[Stage], Cast]] = {
    cases.ARCHIVE: builders.managed_profile,
    cases.RESTORE: builders.archived_profile,
    cases.DELETE_ACCOUNT: builders.staff_decides,
    cases.DELETE_EMPLOYEE: builders.one_of_two_employees,
    cases.DELETE_OPERATOR: builders.one_of_two_operators,
    cases.DELETE_PROFILE: builders.managed_profile,
    cases.LAST_EMPLOYEE: builders.last_employee_of_a_small_company,
    cases.ARCHIVE_WITH_PRODUCE: builders.managed_profile_with_produce,
    cases.ALREADY_ARCHIVED: builders.archived_profile,
    cases.NOT_ARCHIVED: builders.managed_profile,
    cases.ACCOUNT_WITH_PRODUCE: builders.produce_in_storage,
    cases.OPERATOR_WITH_PRODUCE: builders.operator_with_produce,
    cases.PROFILE_WITH_PRODUCE: builders.managed_profile_with_produce,
    cases.UNFINISHED_CHECKOUT: builders.unfinished_checkout,
}
_CRATE_KG = 25
_OPERATOR_MANAGED = "Cooling user, operator-managed"
# A long random password needs no slow hash. Django makes a slower one at the first sign-in.
_HASH_ITERATIONS = 1000
# People type these passwords on a phone, so there are no capitals and no characters that look alike.
_PASSWORD_CHARACTERS = "abcdefghjkmnpqrstuvwxyz23456789"


class AppLogin(NamedTuple):
    """How to sign in to the app as one person. The field names are the keys of the JSON."""

    user_id: int
    name: str
    role: str
    # This is the role as the backend's sign-in call spells it.
    user_type: str
    phone: str
    password: str


class QaCompany(NamedTuple):
    case: cases.PolicyCase
    id: int
    name: str
    unit_id: int
    # The check is about this person.
    user_id: int
    check_id: int
    logins: list[AppLogin]

    @property
    def who_acts(self) -> AppLogin:
        """People delete their own account. An operator archives, restores, and deletes a profile that they manage."""
        subject = self.logins[0]
        if self.case.action.definition.erases and subject.role != _OPERATOR_MANAGED:
            return subject
        return next(login for login in self.logins if login.user_type == "op")


def make_test_accounts(context: Context, case: cases.PolicyCase, *, actor: StaffMember | None, label: str) -> QaCompany:
    """Makes a company with people in the case's state, and starts the check. It does both, or neither."""
    context.require_writable()
    with context.database.write() as connection:
        require_staging(connection)
        require_suitable(schema_of(connection), case.action)
        # The lock keeps two testers from getting the same phone number.
        take_lock(connection, "test_accounts")
        stage = QaStage(QaWorld(connection), case)
        user_id = stage.build()
        company, logins = stage.company, stage.world.logins(first=user_id)
        check_id = start_check_in(context, connection, case.action, user_id, actor=actor, label=label)
        about: dict[str, Any] = {"user_id": user_id, "company_id": company.id, "check_id": check_id}
        chain.record(connection, context.keys, Event.TEST_ACCOUNTS_MADE, staff_id=actor.id if actor else None, **about)
    return QaCompany(case, company.id, stage.company_name, company.unit_id, user_id, check_id, logins)


def require_staging(connection: sa.Connection) -> None:
    """Raises `Refusal` unless the database is marked as staging, and the role has the grants that come with that."""
    if not is_staging(connection):
        raise Refusal("not_staging", "Test accounts can be made only on a database that is marked as staging.")
    if not all("INSERT" in column.privileges for column in schema_of(connection).tables[t.user.name].values()):
        raise Refusal(
            "database_unsuitable", "The role can't make test accounts. Run: coldtivate-console set-up-database"
        )


class QaWorld(World):
    """Adds what the backend needs and the console never reads. Its people have real passwords and fictional phones."""

    def __init__(self, connection: sa.Connection) -> None:
        super().__init__(connection, seed=secrets.randbits(64))
        self._tables = schema_of(connection).tables
        self._passwords: dict[int, str] = {}
        self._operator_row: int | None = None

    def insert(self, table: sa.Table, **values: Any) -> int:
        if table is t.crate:
            values |= {"initial_weight": values["weight"] or _CRATE_KG, "cmp_fully_checked_out": not values["weight"]}
        if self.connection.dialect.name == "sqlite":
            return super().insert(table, **{name: value for name, value in values.items() if name in table.c})
        return self._insert_row(table.name, **values)

    def _insert_row(self, table: str, **values: Any) -> int:
        """Inserts a row with the backend's other required columns, and leaves out any column that isn't there."""
        row = {
            name: value for name, value in (TEST_ACCOUNT_ROWS[table] | values).items() if name in self._tables[table]
        }
        columns, parameters = ", ".join(f'"{name}"' for name in row), ", ".join(f":{name}" for name in row)
        try:
            insert = sa.text(f"INSERT INTO {table} ({columns}) VALUES ({parameters}) RETURNING id")
            return int(self.connection.execute(insert, row).scalar_one())
        except IntegrityError as error:
            if column := getattr(getattr(error.orig, "diag", None), "column_name", None):
                problem = f"This backend needs a value in {table}.{column}, which the console doesn't know."
                raise Refusal("database_unsuitable", f"{problem} No test account was made.") from None
            raise

    def lookup(self, table: sa.Table, **values: str) -> int:
        """Returns the first crop, whichever was asked for, because only that one has a price in the unit."""
        crop_id = self.connection.scalar(sa.select(sa.func.min(t.crop.c.id)))
        if crop_id is None:
            raise Refusal("database_unsuitable", "This database has no crops. Restore a backup, or add a crop first.")
        return int(crop_id)

    def phone(self, country: str = "IN") -> str:
        """Returns an unused number from 555-0100 to 555-0199, which North America reserves for fiction."""
        numbers = (f"+1{area}55501{ending:02}" for area in AREA_CODES.split() for ending in range(100))
        phone = next((number for number in numbers if number not in self._used_phones), None)
        if phone is None:
            raise Refusal("no_phone_left", "Every fictional phone number is in use. Restore a new copy for staging.")
        self._used_phones.add(phone)
        return phone

    @cached_property
    def _used_phones(self) -> set[str]:
        # Signing up with an invitation gives a user that phone.
        queries = (
            sa.select(table.c.phone).where(table.c.phone.like("+1___55501__")) for table in (t.user, t.invitation)
        )
        return set(self.connection.scalars(sa.union(*queries)))

    def user(self, name: str | Names = INDIAN_LATIN, *, country: str = "IN", **values: Any) -> int:
        # Only the system accounts come with a phone of their own, which is empty. Nobody signs in as them.
        if "phone" in values:
            return super().user(name, country=country, **values, password="!")
        password = "".join(secrets.choice(_PASSWORD_CHARACTERS) for _ in range(16))
        if "email" in values:
            values["email"] = f"qa.{self.code(10).lower()}@example.org"
        user_id = super().user(name, country=country, **values, password=_django_hash(password))
        self._passwords[user_id] = password
        return user_id

    def employee(self, company: InventedCompany, name: str | Names = INDIAN_LATIN, **values: Any) -> int:
        return self._join("ServiceProvider", super().employee(company, name, **values))

    def operator(self, company: InventedCompany, name: str | Names = INDIAN_LATIN, **values: Any) -> int:
        user_id = super().operator(company, name, **values)
        self._operator_row = self._operator_row or self.id_in(t.operator, user_id)
        return self._join("Operator", user_id)

    def use_the_app(self, user_id: int, company: InventedCompany) -> None:
        """Only adds the group. An invented token or payout account could upset the backend's own services."""
        self._join("Farmer", user_id)

    def _join(self, group: str, user_id: int) -> int:
        find = sa.text("SELECT id FROM auth_group WHERE name = :name")
        if "auth_group" in self._tables and (group_id := self.connection.scalar(find, {"name": group})):
            self.insert(t.user_group, user_id=user_id, group_id=group_id)
        return user_id

    def unit(self, location_id: int, name: str) -> int:
        unit_id = super().unit(location_id, name)
        if "storage_pricing" in self._tables:
            price = {"crop_id": self.lookup(t.crop), "pricing_id": self._insert_row("storage_pricing")}
            self.insert(t.unit_crop, cooling_unit_id=unit_id, **price)
        return unit_id

    def movement(self, direction: str, date: datetime, **values: Any) -> int:
        return super().movement(direction, date, initiated_for=direction, operator_id=self._operator_row, **values)

    def logins(self, first: int) -> list[AppLogin]:
        """Returns how to sign in as each person that was made, starting with the user `first`."""
        people = load_people(self.connection, self._passwords)
        logins = []
        for user_id in sorted(people, key=lambda each: (each != first, each)):
            person = people[user_id]
            if person.employee_of:
                role = ("Registered employee", "sp")
            elif person.operator_of:
                role = ("Operator", "op")
            else:
                role = (_OPERATOR_MANAGED if person.is_operator_managed else "Cooling user", "f")
            logins.append(AppLogin(user_id, person.name, *role, person.phone or "", self._passwords[user_id]))
        return logins


class QaStage(Stage):
    """The company of one case of the policy."""

    world: QaWorld

    def __init__(self, world: QaWorld, case: cases.PolicyCase) -> None:
        super().__init__(world)
        self._case = case
        self.company_name = f"{COMPANY_PREFIX}{case.key} {world.code(6)}"

    def new_company(self, suffix: str = "") -> InventedCompany:
        return self.world.company(self.company_name + suffix, city="Test")

    def build(self) -> int:
        """Makes the company and its people, and returns the id of the person to check."""
        return BUILDERS[self._case](self).user_id


def _django_hash(password: str) -> str:
    salt = secrets.token_hex(11)
    digest = hashlib.pbkdf2_hmac("sha256", password.encode(), salt.encode(), _HASH_ITERATIONS)
    return f"pbkdf2_sha256${_HASH_ITERATIONS}${salt}${base64.b64encode(digest).decode()}"
