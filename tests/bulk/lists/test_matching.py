"""From a list's rows to its run."""

import pytest

from console.bulk.lists.clues import names_agree
from console.coldtivate.schema import tables as t
from tests.support.lists import matched
from tests.support.platform import statements_during


def paste(client, text, action="archive"):
    return client.send("/lists", action=action, pasted=text)


def preview(client, user_ids, action="archive", requester="staff"):
    return client.send("/lists/runs", action=action, requester=requester, people=",".join(map(str, user_ids)))


def start(client, page, **fields):
    path, form = page.form()
    return client.post(path, form | {"reference": "SUP-1"} | fields)


@pytest.mark.parametrize("indexed", [False, True])
def test_a_row_is_matched_only_when_it_is_certain(platform, run, tmp_path, indexed):
    world, company = platform.world, platform.stage.company
    asha, bala, chidi, dayo, emeka, _ = (
        world.cooling_user(company, name, phone=f"+23480355{phone}", email=email, smartphone=True, gender="fe")
        for name, phone, email in (
            *(("Asha Patil", 50001, ""), ("Bala Musa", 50002, "Bala@example.org"), ("Chidi Eze", 50003, "")),
            *(("Dayo Ojo", 50003, ""), ("Emeka Obi", 50005, ""), ("Femi Ade", "00000", "")),
        )
    )
    world.check_in(emeka, company.unit_id)
    if indexed:
        platform.build_indexes()
    rows = {
        "Smt. PATIL asha,08035550001,,,": (asha, "matched"),
        ",,,,bala@EXAMPLE.org": (bala, "matched"),
        f",,,{platform.row(t.farmer, bala, 'user_id').user_code.lower()},": (bala, "repeated"),
        "Chidi Eze,08035550003,,,": ("", "ambiguous"),
        f"Dayo Ojo,08035550003,{dayo},,": (dayo, "matched"),
        f",08035550001,{chidi},,": ("", "ambiguous"),
        f",08035559999,{chidi},,": ("", "ambiguous"),
        "Sunil Patil,08035550001,,,": ("", "ambiguous"),
        "Eze Chidi,,,,": ("", "ambiguous"),
        "Emekka Obi,,,,": ("", "ambiguous"),
        ",2.3480355E+12,,,": ("", "not found"),
        ",08035559999,99999999999999999999999,,": ("", "not found"),
        f",,#{emeka},,": (emeka, "blocked"),
    }
    (tmp_path / "list").write_text("\n".join(["Name,Mobile No.,User id,Code,E-mail", *rows]))
    before = platform.dump(own=True)

    answer = run(platform, "match", tmp_path / "list", "--action=archive")

    assert answer.stdout == "".join(f"{at}\t{who}\t{what}\n" for at, (who, what) in enumerate(rows.values(), 2))
    assert "Row 12: The spreadsheet rounded the phone" in answer.stderr
    assert platform.dump(own=True) == before


def test_a_shared_phone_and_a_shared_email_are_not_certain_even_if_one_person_has_both(platform):
    world, company = platform.world, platform.stage.company
    phone, email = "+2348035550001", "family@example.org"
    world.cooling_user(company, "Asha Patil", phone=phone, email=email)
    world.cooling_user(company, "Bala Patil", phone=phone)
    world.cooling_user(company, "Chidi Patil", email=email)
    page = paste(platform.client("agent"), f"Name,Phone,Email\nAsha Patil,{phone},{email}")
    assert (page.values("data-outcome"), matched(page)) == (("ambiguous",), [])


@pytest.mark.parametrize(
    ("listed", "stored", "agree"),
    [
        ("OLÁ adébáyọ̀", "Adebayo Ola", True),
        ("Ramesh Patel", "Ramesh Amit Patel", True),
        ("Amit Ramesh Patel", "Ramesh Patel", False),
        ("Ramesh Patel Jr", "Ramesh Patel", False),
        ("Ramesh Patel", "Ramesh Patel Jr", False),
        ("Patel", "Ramesh Patel", False),
        ("Rajesh Patel", "Ramesh Patel", False),
        ("Smt Sunita Devi", "सुनीता देवी", True),
        ("नरेंद्र मिश्र", "Narendra Mishra", True),
        ("Fatimah Ali", "فاطمة علي", True),
        ("Amita Patel", "अमित पटेल", False),
        ("Samira Ali", "سمير علي", False),
        ("Samir Ali", "سميرة علي", False),
        ("Anita Devi", "सुनीता देवी", False),
        ("???? ????", "सुनीता देवी", False),
    ],
)
def test_a_relatives_name_does_not_agree(listed, stored, agree):
    assert names_agree(listed, stored) is agree


def test_a_bare_column_works_but_bare_numbers_are_ids_only_once_staff_say_so(sqlite):
    first, second, third = (sqlite.stage.cooling_user(smartphone=True) for _ in range(3))
    agent, code = sqlite.client("agent"), sqlite.row(t.farmer, third, "user_id").user_code
    mixed = paste(agent, f"#{first}\n{sqlite.row(t.user, second).phone}\n{code}")
    assert matched(mixed) == [first, second, third]

    unsure = paste(agent, f"{first}\n{second}")
    assert (unsure.status, "No column holds" in unsure.text) == (400, True)
    path, form = unsure.form("#columns")
    assert agent.post(path, form | {"column-0": "id"}).values("data-outcome") == ("matched",) * 2
    assert agent.post(path, form | {"table": form["table"][:-9]}).status == 400


def test_an_agent_archives_a_list_with_a_pick_and_only_ids_go_on(platform):
    stage, agent = platform.stage, platform.client("agent")
    certain, storing = stage.cooling_user(), stage.cooling_user()
    picked = platform.world.cooling_user(stage.company, "Zainab <b>Quill")
    elsewhere = platform.world.cooling_user(stage.other_company)
    platform.world.check_in(storing, stage.company.unit_id)
    page = paste(agent, f"User id\tName\n{certain}\n{storing}\n\tZainab <b>Quill\n{elsewhere}\n\t=Nobody()")
    path, form = page.form("#matches")
    assert not page.soup.select("b")
    form |= {"pick-4": picked, "requester": stage.operator, "people": matched(page)}
    assert [line.split(",")[:3] for line in agent.post("/lists/results", form).body.splitlines()[1:]] == [
        *(["2", str(certain), "matched"], ["3", str(storing), "blocked"], ["4", str(picked), "matched"]),
        *(["5", str(elsewhere), "matched"], ["6", "", "not found"]),
    ]

    shown = agent.post(path, form)
    assert "Archive 2 people" in shown.text and "The requester may not ask" in shown.text
    assert "Quill" not in str(shown.form()) and "table" not in shown.form()[1]
    started = start(agent, shown)
    assert start(agent, shown).status == 409
    assert "2 of 5 done, 3 left out" in platform.finish_run(agent, started).text

    assert [(entry.user_id, entry.requester) for entry in platform.audit("archive")] == [
        (who, str(stage.operator)) for who in (certain, picked)
    ]
    assert platform.count("user_farmer", "is_archived") == 2
    assert "Quill" not in str({name: rows for name, rows in platform.dump(own=True).items() if "console" in name})
    platform.finish_run(agent, start(agent, preview(agent, [certain, picked], "restore")))
    assert platform.count("user_farmer", "is_archived") == 0


def test_who_may_ask_holds_and_the_second_admin_apply_to_each_person(platform):
    platform.configure(second_approval="all")
    stage, agent, admin = platform.stage, platform.client("agent"), platform.client("admin")
    plain, held, later, smartphone = *(stage.cooling_user() for _ in range(3)), stage.cooling_user(smartphone=True)

    def hold(user_id, number):
        agent.submit(f"/people/{user_id}/anonymize/request", "main form", requester=user_id)
        assert agent.send(f"/requests/{number}/hold", reason="legal", until="2030-01-01").status == 303

    hold(held, 1)
    everyone = [plain, held, later, smartphone, stage.employee]
    assert "Only an admin" in preview(agent, everyone, "anonymize").text
    shown = preview(agent, everyone, "anonymize", stage.operator)
    assert len(shown.soup.select("#left-out li")) == 3
    assert start(agent, shown, confirm="anonymize 2").status == 400
    started = start(agent, shown, confirm="anonymize 2 people")
    assert agent.send("/runs/1/step").status == agent.send("/runs/1/approve").status == 403
    assert admin.send("/runs/1/approve").status == 303
    hold(later, 2)

    assert "1 of 5 done, 1 skipped, 3 left out" in platform.finish_run(agent, started).text
    assert [platform.row(t.user, who).is_active for who in everyone] == [False, True, True, True, True]


def test_a_list_never_closes_a_company_or_leaves_it_without_an_employee(platform):
    stage, admin = platform.stage, platform.client("admin")
    colleague = platform.world.employee(stage.company)
    assert preview(admin, [stage.employee, colleague], "anonymize").text.count("would close their company") == 2
    started = start(admin, preview(admin, [stage.employee], "anonymize"), confirm="anonymize 1 person")
    assert platform.client("agent").send("/runs/1/step").status == 403
    platform.world.delete_in_the_app(colleague)
    before = platform.dump()
    assert "The plan changed after the preview" in platform.finish_run(admin, started).text
    assert platform.dump() == before


def test_the_statements_do_not_grow_with_the_list(sqlite):
    admin, counts = sqlite.client("admin"), []
    ids = [sqlite.stage.cooling_user() for _ in range(12)]
    for some in (ids[:2], ids[:2], ids):
        with statements_during(sqlite) as statements:
            paste(admin, "\n".join(f"#{who}" for who in some), "anonymize")
            assert f"Anonymize {len(some)} people" in preview(admin, some, "anonymize").text
        counts.append(len(statements))
    assert counts[2] <= counts[1]
