"""What a scenario is, and the companies and staff that each one starts with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from console.demo import names
from console.demo.world import InventedCompany, World
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.staff.members import Role

_TOWNS = ("Solan", "Ibadan", "Anand", "Zaria", "Sambalpur", "Owerri", "Kolar", "Jos")
_TRADES = ("Cold Link", "Fresh Hub", "Cool Store", "Chill Point", "Crate House", "Farm Coolers", "Harvest Keep")


@dataclass(frozen=True)
class Cast:
    """The people of a scenario: the person to act on, and who asks."""

    user_id: int
    requester: int | str = STAFF


@dataclass(frozen=True)
class Scenario:
    """A situation and its expected result. The Scenarios page shows that result, and the tests assert it."""

    key: str
    group: str
    title: str
    situation: str
    action: Action
    build: Callable[["Stage"], Cast]
    role: Role = Role.AGENT
    blockers: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # The code that confirming as this role, for this requester, is refused with.
    refusal: str | None = None


class Stage:
    """Makes a scenario's companies when it needs them, so that a company closure can't change another scenario."""

    def __init__(self, world: World, number: int = 0) -> None:
        self.world = world
        self._number = number
        self._town = _TOWNS[number % len(_TOWNS)]
        self._country = "NG" if number % 2 else "IN"
        self.names = (names.INDIAN_LATIN, names.YORUBA, names.INDIAN_LATIN, names.HAUSA)[number % 4]

    def new_company(self, suffix: str = "") -> InventedCompany:
        trade = _TRADES[self._number // len(_TOWNS) % len(_TRADES)]
        if self._number >= len(_TOWNS) * len(_TRADES):
            # A company's name must be unique, and every pair of town and trade has been used.
            suffix += " Two"
        return self.world.company(f"{self._town} {trade}{suffix}", self._country, self._town)

    @cached_property
    def _staffed_company(self) -> tuple[InventedCompany, int, int]:
        company = self.new_company()
        return company, self.world.employee(company, self.names), self.world.operator(company, self.names)

    @property
    def company(self) -> InventedCompany:
        return self._staffed_company[0]

    @property
    def employee(self) -> int:
        """The company's only employee, unless the scenario adds another."""
        return self._staffed_company[1]

    @property
    def operator(self) -> int:
        return self._staffed_company[2]

    @cached_property
    def other_company(self) -> InventedCompany:
        company = self.new_company(" East")
        self.world.employee(company, self.names)
        return company

    def cooling_user(self, *, smartphone: bool = False, archived: bool = False) -> int:
        user_id = self.world.cooling_user(self.company, self.names, smartphone=smartphone)
        self.world.check_in(user_id, self.company.unit_id, 2, collected=True)
        if smartphone:
            self.world.use_the_app(user_id, self.company)
        if archived:
            self.world.archive(user_id)
        return user_id
