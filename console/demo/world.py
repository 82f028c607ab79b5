"""Making Coldtivate records the way its backend would. The demo and the tests both build with this."""

import base64
import json
import random
import string
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Any

import sqlalchemy as sa

from console import clock
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.demo.names import INDIAN_LATIN, Names

CROPS = ("Tomato", "Okra", "Mango", "Cabbage", "Green pepper", "Cauliflower", "Apple", "Carrot")
# A point at sea, as PostGIS prints it.
_SOMEWHERE = "0101000020E6100000000000000080514000000000000024C0"


@dataclass(frozen=True)
class InventedCompany:
    id: int
    country: str
    location_id: int
    unit_id: int
    default_operator: int
    walk_in: int


@cache
def _insert_into(table: sa.Table) -> sa.Insert:
    return table.insert()


@cache
def _update_by_id(table: sa.Table) -> sa.Update:
    return table.update().where(table.c.id == sa.bindparam("row"))


@cache
def _id_by_user(table: sa.Table) -> sa.Select[Any]:
    return sa.select(table.c.id).where(table.c.user_id == sa.bindparam("user"))


class World:
    """Writes invented records. Each method that makes a person returns their user id."""

    def __init__(self, connection: sa.Connection, seed: int = 1) -> None:
        self.connection = connection
        self.random = random.Random(seed)
        self._lookups: dict[tuple[str, ...], int] = {}
        self._serial = 1000

    def insert(self, table: sa.Table, **values: Any) -> int:
        key = self.connection.execute(_insert_into(table), values).inserted_primary_key
        return int(key[0]) if key else 0

    def update(self, table: sa.Table, row_id: int, **values: Any) -> None:
        self.connection.execute(_update_by_id(table), values | {"row": row_id})

    def id_in(self, table: sa.Table, user_id: int) -> int:
        """Returns the id of a user's profile, operator or employee row."""
        return int(self.connection.execute(_id_by_user(table), {"user": user_id}).scalar_one())

    def lookup(self, table: sa.Table, **values: str) -> int:
        """Returns the id of a shared row, such as a crop, and inserts the row the first time."""
        key = (table.name, *values.values())
        if key not in self._lookups:
            self._lookups[key] = self.insert(table, **values)
        return self._lookups[key]

    def days_ago(self, least: float, most: float) -> datetime:
        """Returns a random time in that range. Negative numbers give a time in the future."""
        return clock.now() - timedelta(days=self.random.uniform(least, most))

    def code(self, length: int) -> str:
        return "".join(self.random.choices(string.ascii_uppercase + string.digits, k=length))

    def serial(self) -> int:
        """Returns a number that it hasn't returned before."""
        self._serial += self.random.randint(1, 9)
        return self._serial

    def phone(self, country: str = "IN") -> str:
        return f"+234803555{self.serial():04}" if country == "NG" else f"+91900555{self.serial():04}"

    def user(self, name: str | Names = INDIAN_LATIN, *, country: str = "IN", **values: Any) -> int:
        gender, language = self.random.choice(("fe", "ma")), "en"
        if isinstance(name, Names):
            given = (name.women if gender == "fe" else name.men).split()
            language = name.language
            name = f"{self.random.choice(given)} {self.random.choice(name.family.split())}"
        first, _, last = name.partition(" ")
        row = {
            "first_name": first,
            "last_name": last,
            "phone": self.phone(country),
            "email": "",
            "gender": gender,
            "language": language,
            "date_joined": self.days_ago(200, 900),
            "is_active": True,
            "username": f"{self.random.getrandbits(120):030x}",
            "password": f"invented${self.code(20)}",
            **dict.fromkeys(("is_staff", "is_superuser", "is_email_public", "is_phone_public"), False),
        }
        return self.insert(t.user, **row | values)

    def company(self, name: str, country: str = "IN", city: str = "Nashik", **values: Any) -> InventedCompany:
        """Makes a company with a location, a unit and its two system accounts, but no employee."""
        joined = self.days_ago(900, 1200)
        company_id = self.insert(t.company, **{"name": name, "country": country, "date_joined": joined} | values)
        location_id = self.location(company_id, city)
        default_operator = self.user(placeholders.DEFAULT_OPERATOR, phone="", gender=None)
        self.insert(t.operator, user_id=default_operator, company_id=company_id)
        walk_in = self.user("User without a phone", phone="", gender=None)
        unit_id = self.unit(location_id, f"{city} room 1")
        company = InventedCompany(company_id, country, location_id, unit_id, default_operator, walk_in)
        self.profile(walk_in, company, is_unknown=True, birthday=None)
        return company

    def location(self, company_id: int, city: str) -> int:
        address = {"street": "Market Road", "street_number": self.random.randint(1, 90), "zip_code": "000000"}
        place = {"name": f"{city} market", "city": city, "state": f"{city} region", "point": _SOMEWHERE}
        return self.insert(t.location, company_id=company_id, deleted=False, **address, **place)

    def unit(self, location_id: int, name: str) -> int:
        return self.insert(t.unit, location_id=location_id, name=name, deleted=False)

    def employee(self, company: InventedCompany, name: str | Names = INDIAN_LATIN, **values: Any) -> int:
        details = {"email": f"office{self.serial()}@example.org", "last_login": self.days_ago(0, 30)}
        user_id = self.user(name, country=company.country, **details | values)
        self.insert(t.employee, user_id=user_id, company_id=company.id)
        return user_id

    def operator(self, company: InventedCompany, name: str | Names = INDIAN_LATIN, **values: Any) -> int:
        user_id = self.user(name, country=company.country, **{"last_login": self.days_ago(0, 9)} | values)
        self.insert(t.operator, user_id=user_id, company_id=company.id)
        self.insert(t.unit_operator, user_id=user_id, coolingunit_id=company.unit_id)
        return user_id

    def cooling_user(
        self, company: InventedCompany, name: str | Names = INDIAN_LATIN, *, smartphone: bool = False, **values: Any
    ) -> int:
        user_id = self.user(name, country=company.country, **values)
        if smartphone:
            self.profile(user_id, company, smartphone=True, user_code=self.code(8), created_by_id=None)
        else:
            self.profile(user_id, company)
        return user_id

    def profile(self, user_id: int, company: InventedCompany, *, linked: bool = True, **values: Any) -> int:
        row = {
            "user_id": user_id,
            "created_by_id": self.id_in(t.operator, company.default_operator),
            "smartphone": False,
            "is_unknown": False,
            "is_archived": False,
            "parent_name": "",
            "birthday": self.days_ago(8000, 22000),
            "country": company.country,
        }
        profile_id = self.insert(t.farmer, **row | values)
        if linked:
            self.link(user_id, company)
        return profile_id

    def link(self, user_id: int, company: InventedCompany) -> None:
        profile_id = self.id_in(t.farmer, user_id)
        self.insert(t.farmer_company, farmer_id=profile_id, company_id=company.id)
        self.insert(t.farmer_unit, farmer_id=profile_id, coolingunit_id=company.unit_id)

    def archive(self, user_id: int) -> None:
        self.update(t.farmer, self.id_in(t.farmer, user_id), is_archived=True, archived_at=self.days_ago(5, 60))

    def movement(self, direction: str, date: datetime, **values: Any) -> int:
        """Records a check-in ("ci") or a check-out ("co"). The console's own model has no column for which it is."""
        return self.insert(t.movement, code=self.code(6), date=date, **values)

    def check_in(
        self,
        owner: int,
        unit_id: int,
        crates: int = 1,
        *,
        collected: bool = False,
        paid: bool = True,
        on_behalf_of: int | None = None,
        order_id: int | None = None,
        **produce: Any,
    ) -> list[int]:
        """Returns the crates' ids. `collected` produce has been checked out again."""
        date = self.days_ago(20, 190) if collected else self.days_ago(0, 9)
        movement_id = self.movement("ci", date, order_id=order_id)
        checkin_id = self.insert(
            t.checkin, movement_id=movement_id, owned_by_user_id=owner, owned_on_behalf_of_company_id=on_behalf_of
        )
        row = {"crop_id": self.lookup(t.crop, name=self.random.choice(CROPS)), "cmp_checkout_completed": collected}
        produce_id = self.insert(t.produce, checkin_id=checkin_id, **row | produce)
        weights = [0 if collected else self.random.choice((18, 20, 22.5, 25)) for _ in range(crates)]
        crate_ids = [self.insert(t.crate, produce_id=produce_id, cooling_unit_id=unit_id, weight=kg) for kg in weights]
        if collected:
            self._record_checkout(crate_ids, date + timedelta(days=4), paid=paid)
        return crate_ids

    def check_out_everything(self, owner: int) -> int:
        """Checks out all of a person's stored crates now, and returns how many there were."""
        stored = sa.select(t.crate.c.id, t.crate.c.produce_id).where(
            t.crate.c.weight > 0,
            t.crate.c.produce_id == t.produce.c.id,
            t.produce.c.checkin_id == t.checkin.c.id,
            t.checkin.c.owned_by_user_id == owner,
        )
        crates = self.connection.execute(stored).all()
        for crate_id, produce_id in crates:
            self.update(t.crate, crate_id, weight=0)
            self.update(t.produce, produce_id, cmp_checkout_completed=True)
        if crates:
            self._record_checkout([crate.id for crate in crates], clock.now(), paid=True)
        return len(crates)

    def _record_checkout(self, crate_ids: list[int], date: datetime, *, paid: bool) -> None:
        movement_id = self.movement("co", date)
        checkout_id = self.insert(t.checkout, movement_id=movement_id, paid=paid)
        for crate_id in crate_ids:
            self.insert(t.crate_checkout, checkout_id=checkout_id, crate_id=crate_id)

    def order(self, buyer: int, crate_id: int, status: str = "payment-pending") -> int:
        placed = self.days_ago(0, 0.02) if status == "payment-pending" else self.days_ago(10, 90)
        order_id = self.insert(t.order, status=status, created_at=placed, created_by_user_id=buyer)
        listing_id = self.insert(t.listing, crate_id=crate_id)
        self.insert(t.order_item, order_id=order_id, market_listed_crate_id=listing_id, ordered_produce_weight=10)
        return order_id

    def buy(self, buyer: int, crate_id: int, unit_id: int) -> list[int]:
        """A paid order makes new produce for the buyer, with a copy of the seller's note. Returns its crates."""
        of_crate = (t.crate.c.id == crate_id, t.crate.c.produce_id == t.produce.c.id)
        note = self.connection.scalar(sa.select(t.produce.c.additional_info).where(*of_crate))
        order_id = self.order(buyer, crate_id, "paid")
        return self.check_in(buyer, unit_id, collected=True, order_id=order_id, additional_info=note)

    def payout_account(self, owner: int, name: str, on_behalf_of: int | None = None) -> int:
        return self.insert(
            t.paystack,
            owned_by_user_id=owner,
            owned_on_behalf_of_company_id=on_behalf_of,
            account_name=name,
            account_number=f"00{self.serial():08}",
            bank_code="000",
            is_default_account=True,
            paystack_subaccount_code=f"ACCT_{self.code(12).lower()}",
        )

    def log_change(self, app: str, model: str, object_id: int, text: str) -> int:
        content_type = self.lookup(t.content_type, app_label=app, model=model)
        return self.insert(t.admin_log, content_type_id=content_type, object_id=str(object_id), object_repr=text)

    def use_the_app(self, user_id: int, company: InventedCompany) -> None:
        """Writes the records that a cooling user's ordinary use of the app leaves."""
        columns = t.user.c["first_name", "last_name", "phone", "gender"]
        first, last, phone, gender = self.connection.execute(sa.select(*columns).where(t.user.c.id == user_id)).one()
        profile_id = self.id_in(t.farmer, user_id)
        self.insert(t.token, user_id=user_id, created_at=self.days_ago(0, 40))
        self.insert(t.invitation, phone=phone or "", expiration_date=self.days_ago(100, 190))
        self.payout_account(user_id, f"{first} {last}")
        self.log_change("user", "farmer", profile_id, first)
        self.insert(t.farmer_metrics, farmer_id=profile_id, gender=gender or "ot")
        where = {"company_id": company.id, "cooling_unit_id": company.unit_id, "unit_name": "Room 1"}
        self.insert(t.impact_metrics, farmer_id=profile_id, first_name=first, last_name=last, **where)

    def refresh_token(self, user_id: int, at: datetime) -> None:
        """Leaves the rows of one refresh, in which only the token itself says whose it is."""
        jti, expiry = f"{self.random.getrandbits(128):032x}", at + timedelta(days=7)
        claims = {"token_type": "refresh", "exp": int(expiry.timestamp()), "jti": jti, "user_id": user_id}
        payload = base64.urlsafe_b64encode(json.dumps(claims, separators=(",", ":")).encode()).decode().rstrip("=")
        token_id = self.insert(t.token, token=f"invented.{payload}.unsigned", expires_at=expiry)
        self.insert(t.revoked_token, token_id=token_id, blacklisted_at=at)

    def delete_in_the_app(self, user_id: int, *, completely: bool = False) -> None:
        """Deletes the account as the backend does: it clears the name, phone and email, and nothing else."""
        rest = {"gender": None, "language": None, "last_login": None, "password": "!"} if completely else {}
        names = {"first_name": placeholders.FIRST_NAME, "last_name": placeholders.LAST_NAME}
        self.update(t.user, user_id, is_active=False, phone=None, email=None, **names, **rest)

    def close_in_the_app(self, company: InventedCompany, last_employee: int) -> None:
        """Leaves a company deletion that stopped after the employee was deleted and the company renamed."""
        self.delete_in_the_app(last_employee)
        self.update(t.company, company.id, name=f"{placeholders.COMPANY_PREFIX}{company.id}", logo=None)

    def crash_in_the_app(self, company: InventedCompany) -> None:
        """Leaves a company deletion that crashed before it reached the employee."""
        self.update(t.company, company.id, name=f"{placeholders.COMPANY_PREFIX}{company.id}", logo=None)
        self.update(t.unit, company.unit_id, name=placeholders.UNIT_NAME, deleted=True)
