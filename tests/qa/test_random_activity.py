"""With ordinary use mixed in at random, a correct app never fails a QA check, and a faulty one never passes."""

import random
from collections import Counter

import pytest

from console.coldtivate.schema import tables as t
from console.demo import simulated_app
from console.demo.simulated_app import Manner
from console.demo.world import CROPS
from console.lifecycle import Action
from tests.support import activity
from tests.support.activity import Scene
from tests.support.qa import app_does, start, verdict

SITUATIONS = (
    *(("anonymize", kind) for kind in ("account", "profile", "operator", "employee", "last employee")),
    *((action, kind) for action in ("archive", "restore") for kind in ("profile", "archived")),
)


def leaves_the_language(scene, check):
    language = scene.platform.row(t.user, scene.subject).language
    app_does(scene.platform, check)
    scene.world.update(t.user, scene.subject, language=language)


def in_manner(manner):
    def app(scene, check):
        app_does(scene.platform, check, manner)

    app.__name__ = manner.name
    return app


def also(name, statement):
    """Returns an app that is correct, except that it also runs the statement."""

    def app(scene, check):
        app_does(scene.platform, check)
        scene.platform.sql(statement.format_map(vars(scene)))

    app.__name__ = name
    return app


ANY_ACTION = (
    also("deactivates_someone_else", "UPDATE user_user SET is_active = false WHERE id = {twin}"),
    also("archives_someone_else", "UPDATE user_farmer SET is_archived = true WHERE user_id = {twin}"),
    also("clears_a_phone", "UPDATE user_user SET phone = NULL WHERE id = {twin}"),
    also("removes_an_order", "UPDATE marketplace_order SET created_by_user_id = {seller} WHERE id = {cart}"),
)
NOT_A_CLOSURE = (
    also("anonymizes_an_operator", "UPDATE user_user SET first_name='User', last_name='Disable' WHERE id = {operator}"),
    also("unassigns_every_operator", "DELETE FROM storage_coolingunit_operators WHERE user_id = {operator}"),
    also("deletes_a_unit", "UPDATE storage_coolingunit SET deleted = true WHERE id = {spare_unit}"),
)
DELETION = (leaves_the_language, in_manner(Manner.LEAVES_FIELDS), in_manner(Manner.WRITES_BACK))


def faulty_apps(scene, action, kind):
    """Returns apps whose behaviour would break the policy at this moment."""
    with scene.platform.owner.read() as connection:
        is_blocked = simulated_app.is_blocked(connection, Action(action), scene.subject)
    apps = [*ANY_ACTION, *(NOT_A_CLOSURE if kind != "last employee" else ())]
    if is_blocked:
        # Restoring a profile that isn't archived changes nothing, so the database can't show that fault.
        return apps if action == "restore" else [*apps, *[in_manner(Manner.IGNORES_BLOCKERS)] * 4]
    apps += [in_manner(Manner.CRASHES_AT_ONCE)] * 2
    if action == "anonymize":
        apps += DELETION * 2
    if kind == "last employee":
        apps += [in_manner(Manner.CRASHES)] * 2
    return apps


def play(platform, seed):
    """Plays one check. Returns whether the app was correct, the verdict, and what happened."""
    chance = random.Random(seed)
    action, kind = chance.choice(SITUATIONS)
    scene = Scene(platform, kind)
    # This person is in another company, and is watched only because of the shared phone.
    scene.twin = scene.world.cooling_user(scene.stage.other_company, phone=platform.row(t.user, scene.subject).phone)
    if chance.random() < 0.25:
        activity.checks_a_crate_in(scene)
    check, story = start(platform, action, scene.subject), [seed, action, kind]

    def use_the_app():
        for change in chance.choices(activity.ORDINARY_USE, k=chance.choice((0, 1, 1, 2, 4))):
            story.append(change.__name__)
            change(scene)

    use_the_app()
    is_correct = chance.random() < 0.5
    app = in_manner(Manner.CORRECTLY) if is_correct else chance.choice(faulty_apps(scene, action, kind))
    story.append(f"APP: {app.__name__}")
    app(scene, check)
    use_the_app()
    return is_correct, verdict(platform, check), story


@pytest.mark.parametrize(
    ("database", "rounds"),
    [
        ("sqlite", 60),
        pytest.param("sqlite", 1500, marks=pytest.mark.slow),
        pytest.param("postgresql", 150, marks=pytest.mark.slow),
    ],
)
def test_a_correct_app_never_fails_and_a_faulty_app_never_passes(request, database, rounds):
    platform = request.getfixturevalue(database)
    # The builder remembers the shared rows that it has made, so they must outlast each round.
    for name in CROPS:
        platform.world.lookup(t.crop, name=name)
    platform.world.lookup(t.content_type, app_label="user", model="farmer")
    results, start_again = Counter(), platform.snapshot()
    for seed in range(rounds):
        is_correct, found, story = play(platform, seed)
        assert found.result != ("fail" if is_correct else "pass"), (story, found)
        results["correct" if is_correct else "faulty", found.result] += 1
        start_again()
    # A judge that always said "can't tell" would also get this far.
    assert min(results["correct", "pass"], results["faulty", "fail"]) >= rounds * 0.15
