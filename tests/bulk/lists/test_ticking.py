"""Staff say which rows are meant: the tick boxes, their buttons, the preview, and `match`, which has none of them."""

import logging
import shutil
import subprocess

import pytest

from console.coldtivate.schema import tables as t
from tests.support.lists import groups, matched, row_text, send, upload, xlsx

A, B, C, D = (f"+234803555010{digit}" for digit in "1234")
AMAKA, BALA, CHIDI, DAYO = f"Amaka Obi,{A}", f"Bala Musa,{B}", f"Chidi Okafor,{C}", f"Dayo Ojo Jr,{D}"
THREE = ["Name,Phone", AMAKA, BALA, CHIDI]
REMARKED = f"Name,Phone,Obs.\n{AMAKA},\n{BALA},ajouté à tort\n{CHIDI},"


def bala_apart(others, bala):
    return {f"Select the 2 {others}": "Amaka Chidi", f"Select the 1 {bala}": "Bala"}


# Each list, and whom each of its buttons ticks.
BUTTONS = [
    (REMARKED, bala_apart("rows with no remark", "row with a remark")),
    (f"{AMAKA},\n{BALA},?\n{CHIDI},n/a", bala_apart("rows with no remark", "row with a remark")),
    (f"{AMAKA},\n{BALA},x\n{CHIDI},", bala_apart("rows with no remark", "row with a remark")),
    (f"Name,Phone\n{AMAKA}\n{BALA} (moved)\n{CHIDI}", bala_apart("rows with no remark", "row with a remark")),
    (
        f"Name,Phone,Sex\n{AMAKA},F\n{BALA},a bar shi\n{CHIDI},",
        bala_apart("rows with no remark", "row with a remark"),
    ),
    (
        f"Name,Phone,Date left\n{AMAKA},\n{BALA},2025-03-01\n{CHIDI},",
        bala_apart("rows with nothing under “Date left”", "row with text under “Date left”"),
    ),
    (
        f"Name,Phone,Parent name\n{AMAKA},\n{BALA},kuskure ne\n{CHIDI},Emeka Okafor",
        bala_apart("rows with no remark", "row with a remark"),
    ),
    (f"Amaka Obi {A}\nBala Musa {B} 🔴\nChidi Okafor {C}", bala_apart("rows with no mark", "row with 🔴")),
    (f"Amaka Obi {A}\n*Bala Musa* {B}\nChidi Okafor {C}", bala_apart("rows in plain text", "bold row")),
    *(
        (xlsx({"List": THREE}, {3: style}), bala_apart("rows in plain text", "bold row"))
        for style in ("bold", "bold text")
    ),
    (
        xlsx({"List": THREE}, {2: "bold,", 3: "bold", 4: "bold,"}),
        bala_apart("rows in plain text", "bold row"),
    ),
    *(
        (xlsx({"List": THREE}, {1: "yellow", 3: style}), bala_apart("rows with no colour", "coloured row"))
        for style in ("yellow", "red", "blue", "grey")
    ),
    (
        xlsx({"List": [AMAKA, f"{BALA},", CHIDI]}, {2: ",,yellow"}),
        bala_apart("rows with no colour", "coloured row"),
    ),
    (
        xlsx({"List": [AMAKA, BALA]}, {1: "red", 2: "blue"}),
        {"Select the 1 coloured row, like row 1": "Amaka", "Select the 1 coloured row, like row 2": "Bala"},
    ),
    (
        xlsx({"List": [AMAKA, BALA, CHIDI, DAYO]}, {2: "yellow", 4: "yellow"}),
        {"Select the 2 rows with no colour": "Amaka Chidi", "Select the 2 coloured rows": "Bala Dayo"},
    ),
    (
        f"Go:\nAmaka Obi {A}\nChidi Okafor {C}\nSu zauna:\nBala Musa {B}",
        bala_apart("rows under “Go:”", "row under “Su zauna:”"),
    ),
    (
        f"Name,Phone,Remark\n{AMAKA},do not delete\n{CHIDI},-do-\n{BALA},moved to Jos",
        bala_apart("rows with a remark that may say to keep the person", "row with any other remark"),
    ),
    (f"Name,Phone,Note\n{AMAKA},\n{BALA},\n{BALA},ajouté à tort", {"Select the 1 row with no remark": "Amaka"}),
    (xlsx({"List": [AMAKA, BALA, CHIDI, DAYO]}, {2: "grey", 4: "grey"}), {"Select all": "Amaka Bala Chidi Dayo"}),
    (xlsx({"List": [*THREE, "Total,3"]}, {1: "bold", 5: "yellow"}), {"Select all": "Amaka Bala Chidi"}),
    (xlsx({"List": THREE}, dict.fromkeys((2, 3, 4), "bold,grey")), {"Select all": "Amaka Bala Chidi"}),
]


def first_names(cast, user_ids):
    names = {user_id: name for name, user_id in cast.items()}
    return " ".join(names[user_id] for user_id in user_ids)


def test_select_all_is_offered_only_when_the_rows_are_alike_and_each_button_ticks_its_group(sqlite, cast):
    agent = sqlite.client("agent")
    for data, expected in BUTTONS:
        page = upload(agent, data)
        assert {words: first_names(cast, ids) for words, ids in groups(page).items()} == expected, data
        assert first_names(cast, matched(page)) == expected.get("Select all", "")
        none = send(agent, page, "#matches", "/lists", select="none")
        for button in page.soup.select("[name=select]:not([value=none])"):
            chosen = send(agent, none, "#matches", button["formaction"], select=button["value"])
            assert first_names(cast, matched(chosen)) == expected[button.text]


def test_libreoffice_workbooks_show_the_same_looks(sqlite, cast, tmp_path):
    if not (office := shutil.which("soffice")):
        pytest.skip("LibreOffice isn't installed")
    rule = '<cfRule type="expression" priority="1" dxfId="0"><formula>1=2</formula></cfRule>'
    rules = f'<conditionalFormatting sqref="A1">{rule}</conditionalFormatting>'
    (tmp_path / "styled.xlsx").write_bytes(
        xlsx({"List": [AMAKA, BALA, CHIDI, DAYO]}, {2: "bold", 3: "red", 4: "yellow"})
    )
    (tmp_path / "rules.xlsx").write_bytes(xlsx({"List": THREE}, after_the_data=rules))
    for kind in ("xlsx", "ods"):
        options = (f"-env:UserInstallation={tmp_path.as_uri()}/profile", "--headless", "--outdir", "saved")
        command = [office, *options[:2], "--convert-to", kind, *options[2:], "styled.xlsx", "rules.xlsx"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        styled, with_rules = (
            upload(sqlite.client("agent"), (tmp_path / f"saved/{name}.{kind}").read_bytes())
            for name in ("styled", "rules")
        )
        assert [first_names(cast, ids) for ids in groups(styled).values()] == ["Amaka", "Bala", "Chidi", "Dayo"]
        assert "can't read" not in styled.text and "conditional formatting" in with_rules.text
        assert list(groups(with_rules)) == ["Select all"]


def test_one_remark_at_the_end_of_a_long_list_is_seen(sqlite, cast):
    strangers = [f"Zara Umar,+23480366{number:05},new" for number in range(400)]
    page = upload(sqlite.client("agent"), "\n".join(["Name,Phone,Note,", f"{AMAKA},a", *strangers, f"{BALA},b,c"]))
    assert list(groups(page).values()) == [[cast["Amaka"]], [cast["Bala"]]]


def test_only_the_remark_stands_out_when_a_signature_leaves_every_column_empty(sqlite, cast):
    agent, phone = sqlite.client("agent"), sqlite.row(t.user, sqlite.stage.operator).phone
    page = upload(agent, f"Name,Phone,Village,Obs.\n{AMAKA},Vom,\n{BALA},Vom,ajouté à tort\n,{phone}")
    preview = send(agent, page, "#matches", requester="staff", people=[cast["Amaka"], cast["Bala"]])
    for shown in (page, preview):
        assert [remark.text for remark in shown.soup.select(".remark")] == ["Obs.: ajouté à tort"]


def test_a_blocked_persons_remark_still_takes_select_all_away(sqlite, cast):
    sqlite.world.check_in(cast["Bala"], sqlite.stage.company.unit_id)
    page = upload(sqlite.client("agent"), REMARKED)
    assert list(groups(page)) == ["Select the 2 rows with no remark"] and not matched(page)


def test_nobody_is_ticked_to_anonymize_and_some_rows_are_ticked_only_by_hand(sqlite, cast):
    stage, admin = sqlite.stage, sqlite.client("admin")
    colleague = sqlite.world.employee(stage.company)
    rows = [f"#{user_id}" for user_id in (cast["Amaka"], stage.operator, colleague, cast["Bala"], cast["Chidi"])]
    page = upload(admin, xlsx({"List": rows}, {2: "bold", 4: "hidden", 5: "struck"}), "anonymize")
    assert page.values("data-outcome") == ("matched",) * 5 and not matched(page)
    for number, why in enumerate(("an operator", "registered employee", "hid this row", "crossed this row"), 2):
        assert why in row_text(page, number) and "tick this row by hand" in row_text(page, number)
    assert send(admin, page, "#matches", requester="staff").status == 400
    for path in ("/lists", "/lists/runs"):
        assert matched(send(admin, page, "#matches", path, select="all")) == [cast["Amaka"]]

    ticks = {"people": [stage.operator, cast["Bala"]]}
    assert len(matched(send(admin, page, "#matches", "/lists", select="all", **ticks))) == 3
    assert matched(send(admin, page, "#matches", **ticks)) == ticks["people"]
    preview = send(admin, page, "#matches", requester="staff", **ticks)
    assert "Anonymize 2 people" in preview.text and "Left out: 3 of 5" in preview.text
    assert "Hidden" in preview.soup.select_one(f"[data-sent='{cast['Bala']}']").text
    download = send(admin, page, "#matches", "/lists/results", **ticks).body.splitlines()
    assert [line.split(",")[1:3] for line in download[4:]] == [[str(cast["Bala"]), "matched"], ["", "ambiguous"]]


def test_the_preview_shows_the_senders_text_lets_staff_untick_and_stores_none_of_it(platform, caplog):
    caplog.set_level(logging.DEBUG, "console")
    admin, (goes, stays) = platform.client("admin"), (platform.stage.cooling_user() for _ in range(2))
    page = upload(admin, f"User id,Village,Obs.\n{goes},Zangon <i>,\n{stays},Vom,ajouté à tort", "anonymize")
    preview = send(admin, page, "#matches", requester="staff", people=[goes, stays])
    refused = send(admin, preview, "dialog form", reference="SUP-1", confirm="wrong")
    read_again = send(admin, page, "#matches", requester="staff", people=[goes, stays], sent="")
    for shown in (preview, refused, read_again):
        assert "Obs.: ajouté à tort" in shown.soup.select_one(f"[data-sent='{stays}']").text and not shown.has("i")
        assert "other rows don't have: 1 person" in shown.soup.dialog.text

    updated = send(admin, refused, "#untick", people=[goes])
    assert "Village: Zangon <i>" in updated.text and "Left out: 1 of 2" in updated.text
    assert send(admin, updated, "#untick", sent="damaged").status == 400
    platform.finish_run(admin, send(admin, updated, "dialog form", reference="SUP-1", confirm="anonymize 1 person"))
    assert [platform.row(t.user, user_id).is_active for user_id in (goes, stays)] == [False, True]
    kept = str(platform.dump(own=True)) + caplog.text
    assert not [text for text in ("Zangon", "tort", updated.form()[1]["sent"]) if text in kept]


def test_accepting_names_goes_by_group_and_never_takes_an_operator(sqlite, cast):
    agent = sqlite.client("agent")
    page = upload(agent, f"Name,Phone,Note\n{AMAKA},\nBala Musa,,\nChidi Okafor,,ajouté à tort")
    values = [button["value"] for button in page.soup.select("[name=accept-names]")]
    for value, picked in zip([*values, "1"], ([cast["Bala"]], [cast["Chidi"]], []), strict=True):
        accepted = send(agent, page, "#matches", "/lists", **{"accept-names": value})
        assert [
            int(radio["value"]) for radio in accepted.soup.select("[type=radio][checked]:not([value=''])")
        ] == picked
    operator = sqlite.row(t.user, sqlite.stage.operator)
    page = upload(agent, f"Name\n{operator.first_name} {operator.last_name}")
    page = send(agent, page, "#columns", company=sqlite.stage.company.id)
    assert "an operator" in row_text(page, 2) and not page.has("[name=accept-names]")


def test_five_thousand_ticks_fit_in_a_form_of_either_kind(sqlite, cast):
    agent = sqlite.client("agent")
    fields = {"csrf_token": agent.token(), "action": "archive", "requester": "staff", "people": [cast["Bala"]] * 5000}
    for kind in ("application/x-www-form-urlencoded", "multipart/form-data"):
        assert "Archive 1 person" in agent.request("POST", "/lists/runs", data=fields, content_type=kind).text


WARNED = [
    (f"Name,Phone\n{AMAKA}\n{BALA}\nNote: do not delete Bala", "Row 4 says: “Note: do not delete Bala”"),
    (f"Current members (remove all others)\nName,Phone\n{AMAKA}", "remove all others"),
    (xlsx({"List": [AMAKA, BALA], "Notes": ["Please do not delete Bala Musa"]}), "“Notes” says: “Please do not"),
    (f"Name,Phone,Archive?\n{AMAKA},N\n{BALA},No", "Every row has “no”"),
    (f"Name,Phone,Keep?\n{AMAKA},Y\n{BALA},Y", "(“Keep?”) may say who is meant"),
    (f"Name,Phone,Delete?\n{AMAKA},\n{BALA},", "It is empty"),
    (f"Name,Phone,टिप्पणी\n{AMAKA},हटाना है\n{BALA},रखना है\n{CHIDI},हटाना है", "but row 3 says “रखना है”"),
    (f"Name,Phone,Reason\n{AMAKA},moved away\n{BALA},added by accident", "under “Reason”, and they differ"),
]


def test_a_note_or_one_answer_for_every_row_is_a_warning_up_to_the_dialog_and_no_question(sqlite, cast):
    agent = sqlite.client("agent")
    for data, words in WARNED:
        page = upload(agent, data)
        assert not page.has("#question") and words in page.soup.select_one("[data-list-warning]").text
        assert words in send(agent, page, "#matches", requester="staff").soup.dialog.text


def test_match_holds_back_a_row_for_a_remark_or_a_mark_until_an_option_says_which_are_meant(
    sqlite, cast, run, tmp_path
):
    def match(data, *options):
        (tmp_path / "list").write_bytes(data.encode() if isinstance(data, str) else data)
        result = run(sqlite, "match", tmp_path / "list", *options)
        lines = [line.split("\t") for line in result.stdout.splitlines()]
        assert result.exit_code == 0 and all(bool(user_id) == (outcome == "matched") for _, user_id, outcome in lines)
        return first_names(cast, [int(user_id) for _, user_id, _ in lines if user_id]), result.stderr

    for data, option, names in (
        (xlsx({"List": THREE}, {3: "yellow"}), "colour=3", "Bala"),
        (f"Amaka Obi {A} ✅\nBala Musa {B} ❌\nChidi Okafor {C}", "mark=✅", "Amaka"),
        (f"Name,Phone\n{AMAKA}\nBala Musa*,{B}", "mark=empty", "Amaka"),
        (f"Name,Phone,\n{AMAKA},x\n{BALA},", "C=x", "Amaka"),
        (f"Name,Phone,Obs.\n{AMAKA},left\n{BALA},", "C=left", "Amaka"),
        (f"Name,Phone,Date left\n{AMAKA},2025-03-01\n{BALA},", "C=filled", "Amaka"),
        (f"Remove:\nAmaka Obi {A}\nKuru:\nBala Musa {B}", "part=2", "Amaka"),
        (WARNED[0][0], "note=all", "Amaka Bala"),
        (WARNED[2][0], "sheet-note=all", "Amaka Bala"),
        (WARNED[3][0], "C=all", "Amaka Bala"),
    ):
        nobody, question = match(data)
        assert not nobody and option in question
        assert match(data, f"--only={option}")[0] == names
    assert match(f"Name,Phone,Remark\n{AMAKA},do not delete\n{BALA},-do-\n{CHIDI},moved")[0] == "Chidi"
    assert match(xlsx({"List": THREE}, {2: "hidden", 3: "struck"}))[0] == "Chidi"
    assert match(f"1. Amaka Obi {A}\n2. Bala Musa {B}\nChidi Okafor {C}")[0] == "Amaka Bala"
    assert match(f"Name,Phone,Go?\n{AMAKA},yes", "--only=C=no")[0] == ""
    assert match(f"Name,Phone,Go?\n{AMAKA},yes")[0] == "Amaka"
    assert "with no remark; with a remark. Check" in match(REMARKED)[1]
    assert match(REMARKED, "--only=C=empty")[0] == "Amaka Chidi"


@pytest.mark.parametrize(
    "start",
    ["[24/12/2026, 09:10] Bukola", "[9:10 AM, 12/24/2026] +234 803 555 0105", "24/12/2026, 9:10\u202fpm - Bukola Ade"],
)
def test_the_time_and_sender_of_copied_chat_messages_are_not_read(sqlite, cast, start):
    page = upload(sqlite.client("agent"), f"{start}: Amaka Obi {A}\n{start}: Bala Musa {B}")
    assert first_names(cast, groups(page)["Select all"]) == "Amaka Bala"


def test_a_phone_and_a_name_before_a_colon_are_not_taken_for_a_chats_time_and_sender(sqlite, cast):
    line = "08035550101 - Amaka Obi: moved"
    assert line in row_text(upload(sqlite.client("agent"), line), 1)
