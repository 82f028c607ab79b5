import pytest

from console.coldtivate.schema import tables as t


@pytest.fixture
def cast(sqlite):
    """Returns user ids by first name. Priya's Indian phone has the same digits as a Nigerian phone could."""
    world = sqlite.world
    nigerian, indian = world.company("Vom Chill", "NG"), world.company("Pune Fresh")
    ids = {}
    for company, name, gender, phone in (
        (nigerian, "Amaka Obi", "fe", "+2348035550101"),
        (nigerian, "Bala Musa", "ma", "+2348035550102"),
        (nigerian, "Chidi Okafor", "ma", "+2348035550103"),
        (nigerian, "Dayo Ojo Jr", "ma", "+2348035550104"),
        (indian, "Priya Nair", "fe", "+918035550105"),
    ):
        ids[name.split()[0]] = world.cooling_user(company, name, gender=gender, phone=phone, email="")
    world.update(t.farmer, world.id_in(t.farmer, ids["Chidi"]), parent_name="Emeka Okafor")
    return ids
