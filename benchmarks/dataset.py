"""A Coldtivate database of any size: users, companies, crates and the traces of using the app."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

import psycopg

from benchmarks import names
from tests.support.world import COLUMNS

# (user id, first name, last name, phone, email, company id)
Person = tuple[int, names.Name, names.Name, str, str, int]
CLOSING_SIZES = (1_000, 1_000, 10_000, 10_000) * 3
_STAFF_PER_COMPANY = 6
_FILLERS = {"bool": "false", "timestamptz": "now()", "date": "now()", "bytea": "''", "jsonb": "'{}'"}
_LONG_AGO = "now() - interval '5 years'"
_SINCE = "now() - n % 1500 * interval '1 day'"
# Whatever the number of users, there are this many refresh rows, spread over the app's most regular users.
REFRESHES, REFRESHING_USERS = 1_000_000, 20_000
_TOKEN_HEADER = "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9"
_TRADES = ("Cold Rooms", "Fresh Keep", "Solar Chill", "Harvest Coolers", "Crate House")


@dataclass(frozen=True)
class Layout:
    """Users come in blocks: each company's 2 employees and 4 operators, then cooling users."""

    users: int

    @property
    def ordinary_companies(self) -> int:
        return self.users // 500

    @property
    def closing(self) -> dict[int, int]:
        """By company id: how many cooling users. These have one employee and nothing in storage."""
        sizes = CLOSING_SIZES if self.users >= 1_000_000 else ()
        return dict(enumerate(sizes, self.ordinary_companies + 1))

    @property
    def companies(self) -> int:
        return self.ordinary_companies + len(self.closing)

    @property
    def staff(self) -> int:
        return self.companies * _STAFF_PER_COMPANY

    def first_employee(self, company_id: int) -> int:
        return (company_id - 1) * _STAFF_PER_COMPANY + 1


def people(layout: Layout) -> Iterator[Person]:
    """The same each time."""
    chance = random.Random(2)
    cooling = [company_id for company_id, size in layout.closing.items() for _ in range(size)]
    others = layout.users - layout.staff - len(cooling)
    cooling += [1 + int(layout.ordinary_companies * chance.random() ** 1.5) for _ in range(others)]
    chance.shuffle(cooling)
    companies = [1 + at // _STAFF_PER_COMPANY for at in range(layout.staff)] + cooling
    for user_id, (first, last, country) in enumerate(names.people(layout.users), 1):
        prefix = (
            f"+91{chance.choice((70, 81, 94, 98, 99))}" if country == "IN" else f"+234{chance.choice((70, 80, 81))}"
        )
        email = f"{first.typed}.{last.typed}{user_id}@example.org".lower() if chance.random() < 0.2 else ""
        yield user_id, first, last, f"{prefix}{chance.randrange(20_000_000, 10**8)}", email, companies[user_id - 1]


def fill(url: str, layout: Layout) -> None:
    with psycopg.connect(url, autocommit=True) as connection:
        # The keys are right by construction, and checking them would triple the time.
        connection.execute("SET session_replication_role = replica; SET synchronous_commit = off")
        connection.execute("CREATE TEMP TABLE p (n int, first text, last text, phone text, email text, company int)")
        with connection.cursor().copy("COPY p FROM STDIN") as copy:
            for user_id, first, last, *rest in people(layout):
                copy.write_row((user_id, first.stored, last.stored, *rest))
        connection.execute("CREATE TEMP TABLE c (n int, name text)")
        with connection.cursor().copy("COPY c FROM STDIN") as copy:
            for number, name in enumerate(company_names(layout), 1):
                copy.write_row((number, name))
        _insert_all(_Inserter(connection), layout)
        if layout.users >= 100_000:
            _insert_refreshes(_Inserter(connection), layout)
        connection.execute("VACUUM ANALYZE")


def company_names(layout: Layout) -> list[str]:
    founders = dict.fromkeys(last.typed for _, last, _ in names.people(layout.companies * 20, seed=3))
    return [f"{name} {_TRADES[at % 5]}" for at, name in enumerate(list(founders)[::-1][: layout.companies])]


class _Inserter:
    def __init__(self, connection: psycopg.Connection) -> None:
        self.connection = connection
        self.columns: dict[str, dict[str, tuple[str, bool]]] = {}
        for table, column, kind, required, _ in connection.execute(COLUMNS):
            self.columns.setdefault(table, {})[column] = kind, required

    def __call__(self, table: str, source: str, /, **values: str) -> None:
        if table not in self.columns:
            return
        values = {column: value for column, value in values.items() if column in self.columns[table]}
        for column, (kind, required) in self.columns[table].items():
            blank = "'{}'" if kind.startswith("_") else "''" if kind in ("varchar", "text") else "0"
            if required:
                values.setdefault(column, _FILLERS.get(kind, blank))
        listed = ", ".join(f'"{column}"' for column in values)
        self.connection.execute(f"INSERT INTO {table} ({listed}) SELECT {', '.join(values.values())} FROM {source}")
        if "id" in values:
            self.connection.execute(f"SELECT setval('{table}_id_seq', max(id)) FROM {table}")


def _insert_all(insert: _Inserter, layout: Layout) -> None:
    seat, is_closing = f"(n - 1) % {_STAFF_PER_COMPANY}", f"company > {layout.ordinary_companies}"
    staff, cooling = f"p WHERE n <= {layout.staff}", f"p WHERE n > {layout.staff}"
    app_users, profile = f"{cooling} AND n % 5 < 2", f"n - {layout.staff}"
    point = "'0101000020E6100000000000000080514000000000000024C0'"
    # fmt: off
    insert("user_user", "p", id="n", username="left(md5(n::text), 30)", password="md5(phone) || md5(first)",
           first_name="first", last_name="last", phone="phone", email="email", gender="'fe'", language="'en'",
           is_active=f"NOT ({is_closing} AND n <= {layout.staff} AND {seat} = 1)", date_joined=_LONG_AGO,
           is_staff="false", is_superuser="false")
    insert("user_company", "c", id="n", name="name", logo="'logos/' || n || '.png'", date_joined="now()")
    insert("storage_location", "c", id="n", company_id="n", name="name", city="'Town'", point=point, deleted="false")
    insert("storage_coolingunit", "c", id="n", location_id="n", name="'Room ' || n", deleted="false")
    insert("user_serviceprovider", f"{staff} AND {seat} < 2", user_id="n", company_id="company")
    insert("user_operator", f"{staff} AND {seat} >= 2", id="n", user_id="n", company_id="company")
    insert("storage_coolingunit_operators", f"{staff} AND {seat} >= 2", user_id="n", coolingunit_id="company")
    insert("user_farmer", cooling, id=profile, user_id="n", smartphone="n % 5 < 2", is_archived="n % 53 = 0",
           user_code="CASE WHEN n % 5 < 2 THEN 'C' || upper(lpad(to_hex(n::bigint * 7919 % 268435399), 7, '0')) END",
           created_by_id=f"CASE WHEN n % 5 >= 2 THEN company * {_STAFF_PER_COMPANY} END", is_unknown="false",
           birthday="now()", parent_name="last")
    insert("user_farmer_companies", cooling, farmer_id=profile, company_id="company")
    insert("user_farmer_cooling_units", cooling, farmer_id=profile, coolingunit_id="company")
    stored = f"(n % 7 = 0 AND NOT {is_closing})"
    insert("storage_croptype", "(SELECT) one", id="1")
    insert("storage_crop", "(SELECT) one", id="1", name="'Tomato'", crop_type_id="1")
    insert("operation_movement", cooling, id="n", code="upper(left(md5(n::text), 6))", date=_SINCE)
    insert("operation_checkin", cooling, id="n", movement_id="n", owned_by_user_id="n")
    insert("storage_produce", cooling, id="n", checkin_id="n", crop_id="1", cmp_checkout_completed=f"NOT {stored}",
           additional_info="CASE WHEN n % 10 = 0 THEN 'Second picking, lot ' || n % 97 END",
           picture="CASE WHEN n % 20 = 0 THEN 'produce/' || left(md5(n::text), 12) || '.jpg' END")
    insert("storage_crate", f"generate_series(0, 1) k, {cooling}", id="2 * n + k", produce_id="n",
           cooling_unit_id="company", weight=f"CASE WHEN {stored} THEN 25 ELSE 0 END")
    insert("operation_checkout", f"{cooling} AND NOT {stored}", id="n", movement_id="n", paid="n % 101 > 0")
    insert("storage_cratepartialcheckout", f"generate_series(0, 1) k, {cooling} AND NOT {stored}",
           checkout_id="n", crate_id="2 * n + k")
    sellers = f"{cooling} AND n % 20 = 1"
    insert("marketplace_order", sellers, id="n", status="'paid'", created_by_user_id="n")
    insert("marketplace_marketlistedcrate", sellers, id="n", crate_id="2 * n")
    insert("marketplace_ordercrateitem", sellers, order_id="n", market_listed_crate_id="n")
    insert("marketplace_paystackaccount", sellers, owned_by_user_id="n", created_by_user_id="n", account_name="first",
           account_number="lpad(n::text, 10, '0')", paystack_subaccount_code="'ACCT_' || n")
    insert("token_blacklist_outstandingtoken", app_users, user_id="n", jti="md5(n::text)", created_at=_SINCE)
    insert("user_invitationuser", staff, phone="phone", sender_id=f"n - {seat}")
    insert("django_content_type", "(SELECT) one", id="1", app_label="'user'", model="'user'")
    insert("django_admin_log", "p WHERE n % 100 = 0", content_type_id="1", object_id="n", object_repr="first",
           user_id="1")
    insert("farmer_metrics", cooling, farmer_id=profile, cooling_unit_id="company", gender="'fe'")
    insert("impact_metrics", f"{cooling} AND n % 10 = 0", farmer_id=profile, company_id="company",
           first_name="first", last_name="last", unit_name="'Room'")
    # fmt: on


def _insert_refreshes(insert: _Inserter, layout: Layout) -> None:
    """Adds a refresh a week for each regular user, in order of time, with tokens of the real shape and length."""
    regulars = f"SELECT n FROM p WHERE n > {layout.staff} AND n % 5 < 2 ORDER BY md5(n::text) LIMIT {REFRESHING_USERS}"
    insert.connection.execute(
        f"CREATE TEMP TABLE r AS SELECT {layout.users} + row_number() OVER (ORDER BY week DESC, n) AS id, n, "
        "now() - week * interval '1 week' AS at "
        f"FROM ({regulars}) regular, generate_series(1, {REFRESHES // REFRESHING_USERS}) week"
    )
    claims = """format('{"token_type":"refresh","exp":1800000000,"iat":1799395200,"jti":"%s","user_id":%s}',
        md5(id::text), n)"""
    payload = f"translate(encode(convert_to({claims}, 'UTF8'), 'base64'), E'+/=\\n', '-_')"
    token = f"'{_TOKEN_HEADER}.' || {payload} || '.' || left(md5(id::text) || md5(n::text), 43)"
    insert("token_blacklist_outstandingtoken", "r", id="id", token=token, jti="'r' || md5(id::text)", expires_at="at")
    insert("token_blacklist_blacklistedtoken", "r", token_id="id", blacklisted_at="at")
