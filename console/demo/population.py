"""A few hundred invented people, in seven invented companies."""

from console.coldtivate.schema import tables as t
from console.demo import names
from console.demo.names import Names
from console.demo.world import InventedCompany, World

_COMPANIES: tuple[tuple[str, str, str, tuple[Names, ...], int], ...] = (
    ("Sahyadri Cold Rooms", "IN", "Nashik", (names.INDIAN_LATIN, names.INDIAN_LATIN, names.HINDI), 64),
    ("Mahanadi Fresh Keep", "IN", "Rourkela", (names.ODIA, names.INDIAN_LATIN), 46),
    ("Narmada Solar Chill", "IN", "Bharuch", (names.GUJARATI, names.INDIAN_LATIN), 40),
    ("Osun Harvest Coolers", "NG", "Osogbo", (names.YORUBA,), 48),
    ("Arewa Crate Keepers", "NG", "Kano", (names.HAUSA, names.HAUSA, names.ARABIC), 52),
    ("Udi Hills Cold Store", "NG", "Enugu", (names.IGBO,), 30),
)
# People to try search on, by the position of their company above.
_PEOPLE_TO_SEARCH_FOR: tuple[tuple[int, str, str, str | None], ...] = (
    (0, "Asha Rao", "fe", "+919123456789"),
    (2, "Asha Rao", "fe", None),
    (0, "Sunita Devi", "fe", None),
    (0, "सुनीता देवी", "fe", None),
    (1, "ସୁନୀତା ଦେବୀ", "fe", None),
    (2, "Sunitha Devi", "fe", None),
    (2, "Maria D'Souza", "fe", None),
    (3, "Fọláṣadé Adéyẹmí", "fe", "+2348025550147"),
    (4, "Ɗalhatu Garba", "ma", None),
    (4, "Muhammad Ibrahim", "ma", None),
    (4, "محمد إبراهيم", "ma", None),
    (4, "إسماعيل عبد الرحمن", "ma", None),
)


def populate(world: World, presenters_company: InventedCompany) -> None:
    """Makes six companies, and fills the one that the presenter's scenarios are in."""
    companies = [_company(world, *details) for details in _COMPANIES]
    for position, name, gender, phone in _PEOPLE_TO_SEARCH_FOR:
        company = companies[position]
        user_id = world.cooling_user(
            company, name, smartphone=True, gender=gender, phone=phone or world.phone(company.country)
        )
        world.use_the_app(user_id, company)
        world.check_in(
            user_id, company.unit_id, 3, collected=True, picture=f"produces_picture/{world.code(8).lower()}.jpg"
        )
    # She signed in years ago, and has opened the app every week since. The retention review must not list her.
    regular = world.cooling_user(
        companies[0], "Kavita Jadhav", smartphone=True, gender="fe", date_joined=world.days_ago(1100, 1100)
    )
    for days in (16, 9, 2):
        world.refresh_token(regular, world.days_ago(days, days))
    for company in companies:
        world.cooling_user(company, date_joined=world.days_ago(800, 900))
    _add_person_of_the_demo_script(world, companies[3])
    _add_people(world, presenters_company, "Solan", (names.HIMACHALI,), 36)


def _add_person_of_the_demo_script(world: World, company: InventedCompany) -> None:
    """Adds a Yoruba speaker with produce in storage, whose deletion docs/demo-script.md follows."""
    details = {"gender": "fe", "language": "yo", "phone": "+2348025550163"}
    user_id = world.cooling_user(company, "Títílayọ̀ Ògúnbíyìí", smartphone=True, **details)
    world.use_the_app(user_id, company)
    world.check_in(user_id, company.unit_id, 3)


def _company(world: World, name: str, country: str, city: str, styles: tuple[Names, ...], size: int) -> InventedCompany:
    bank = world.insert(t.bank_account, account_name=name, account_number=f"00{world.serial()}", bank_name="Invented")
    company = world.company(
        name, country, city, logo=f"company_logos/{name.split()[0].lower()}.png", bank_account_id=bank
    )
    world.insert(t.sensor, cooling_unit_id=company.unit_id)
    world.insert(t.company_metrics, company_id=company.id, comp_name=name)
    _add_people(world, company, city, styles, size)
    return company


def _add_people(world: World, company: InventedCompany, city: str, styles: tuple[Names, ...], size: int) -> None:
    chance, pick = world.random.random, world.random.choice
    units = [company.unit_id, world.unit(company.location_id, f"{city} room 2")]
    for _ in range(3):
        world.insert(t.unit_operator, user_id=world.operator(company, pick(styles)), coolingunit_id=units[1])
    for _ in range(1 if size <= 30 else 3):
        world.employee(company, pick(styles))

    buyer = world.cooling_user(company, pick(styles), smartphone=True)
    for _ in range(size):
        smartphone = chance() < 0.4
        user_id = world.cooling_user(company, pick(styles), smartphone=smartphone)
        parent = world.random.choice(pick(styles).men.split())
        world.update(t.farmer, world.id_in(t.farmer, user_id), parent_name=parent)
        for _ in range(world.random.randint(0, 2)):
            crates = world.check_in(user_id, pick(units), world.random.randint(1, 4), collected=True)
            if smartphone and chance() < 0.3:
                world.order(buyer, crates[0], "paid")
        if smartphone:
            world.use_the_app(user_id, company)
        fate = chance()
        if fate < 0.25:
            world.check_in(user_id, pick(units), world.random.randint(1, 5))
        elif fate < 0.30:
            world.archive(user_id)
        elif fate < 0.33:
            world.delete_in_the_app(user_id)
