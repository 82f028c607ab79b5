"""Search is tested on SQLite, and on PostgreSQL with and without the indexes. Everyone here is invented."""

import pytest

from console.coldtivate.schema import tables as t
from console.search import MAX_MATCHES

ENGINES = ["sqlite", "postgresql", "postgresql, unindexed"]


OTHERS = (
    "Asha Patil",
    "Ravi Rao",
    "K. N. Ramachandran",
    "लालकृष्ण मेहता",
    "Satya Pal Bhosle",
    "रामसिंह बिड़ला",
    "حمد سيف الزهراوي",
)


@pytest.fixture(params=ENGINES)
def platform(request):
    platform = request.getfixturevalue(request.param.partition(",")[0])
    if "unindexed" not in request.param:
        platform.build_indexes()
    return platform


def new_platform(request):
    platform = request.getfixturevalue(f"new_{request.param.partition(',')[0]}")()
    if "unindexed" not in request.param:
        platform.build_indexes()
    return platform


@pytest.fixture(scope="module", params=ENGINES)
def directory(request):
    """Some unusual names, and more people called Ramesh Kumar than a search lists."""
    platform = new_platform(request)
    world = platform.world
    platform.ids = {name: world.user(name) for name in OTHERS}
    platform.ids["Asha Rao"] = world.user("Asha Rao", phone="+919123456789", email="asha.rao@example.org")
    nashik, kano = world.company("Sahyadri Cold Rooms", city="Nashik"), world.company("Arewa Crates", city="Kano")
    platform.namesakes = [world.cooling_user(kano, "Ramesh Kumar") for _ in range(MAX_MATCHES + 5)]
    platform.wanted = world.cooling_user(nashik, "Ramesh Kumar", phone="+919876504321")
    world.update(t.farmer, world.id_in(t.farmer, platform.wanted), parent_name="Dinanath Kumar")
    world.insert(t.token, user_id=platform.wanted, created_at=world.days_ago(1, 1).replace(year=2026, month=3, day=4))
    world.update(t.user, platform.wanted, date_joined=world.days_ago(1, 1).replace(year=2020, day=1))
    platform.viewer = platform.client("viewer")
    yield platform
    platform.close()
