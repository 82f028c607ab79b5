import pytest

from console.coldtivate.schema import tables as t
from tests.conftest import ROLE


@pytest.fixture
def media(platform, tmp_path):
    root = tmp_path / "media"
    (root / "produces_picture").mkdir(parents=True)
    platform.configure(media_root=root)
    return root


def owner_of(platform, *pictures):
    user_id = platform.stage.cooling_user()
    for picture in pictures:
        platform.world.check_in(user_id, platform.stage.company.unit_id, collected=True, picture=picture)
    return user_id


def test_files_go_after_the_commit_the_receipt_shows_it_and_a_replay_removes_them_again(
    platform, media, backup, ledger, run
):
    files = [media / "produces_picture/zq.jpg", media / "zqlogo.png"]
    owner_of(platform, "produces_picture/zq.jpg", "produces_picture/never-there.jpg")
    platform.world.update(t.company, platform.stage.company.id, logo="zqlogo.png")
    restore = backup()
    for file in files:
        file.touch()
    text = platform.client("viewer").get(f"/receipts/{platform.act('anonymize', platform.stage.employee)}").text
    assert (text.count("Removed by the console."), "already gone" in text, "zq" in text) == (2, True, False)
    assert not any(file.exists() for file in files)

    run(platform, "ledger", "export", ledger)
    restore()
    for file in files:
        file.touch()
    run(platform, "ledger", "replay", ledger, "--apply", media_root=str(media))
    assert not any(file.exists() for file in files)


def test_nothing_outside_the_folder_and_nothing_that_a_surviving_row_names_is_removed(platform, media, run):
    outside, shared = media.parent / "outside.jpg", media / "produces_picture/shared.jpg"
    for file in (outside, shared):
        file.touch()
    (media / "folder").symlink_to(media.parent)
    (media / "file.jpg").symlink_to(outside)
    escapes = (
        "../outside.jpg",
        "produces_picture/../../outside.jpg",
        str(outside)[-100:],
        "folder/outside.jpg",
        "file.jpg",
    )
    owner_of(platform, "./produces_picture//shared.jpg")
    receipt = platform.act("anonymize", owner_of(platform, "produces_picture/shared.jpg", *escapes))
    assert outside.exists() and shared.exists() and (media / "file.jpg").is_symlink()
    assert "another record still uses it" in platform.client("viewer").get(f"/receipts/{receipt}").text
    result = run(platform, "upkeep", media_root=str(media))
    assert (result.exit_code, len(result.output.splitlines()), "outside.jpg" in result.output) == (
        1,
        len(escapes),
        False,
    )


def test_a_failure_stays_a_to_do_until_upkeep_gets_through(platform, media, run):
    unmounted = media / "produces_picture"
    platform.configure(media_root=unmounted)
    path = f"/receipts/{platform.act('anonymize', owner_of(platform, 'a.jpg'))}"
    assert "missing or empty" in platform.client("viewer").get(path).text
    (unmounted / "a.jpg").mkdir()
    assert "refused to remove it" in run(platform, "upkeep", media_root=str(unmounted)).output
    (unmounted / "a.jpg").rmdir()
    (unmounted / "a.jpg").touch()
    assert run(platform, "upkeep", media_root=str(unmounted)).exit_code == 0
    assert not (unmounted / "a.jpg").exists()


def test_an_erasure_that_is_rolled_back_removes_no_file(platform, media):
    (media / "a.jpg").touch()
    plan = platform.plan("anonymize", owner_of(platform, "a.jpg"))
    platform.sql("DROP TABLE console_return")
    with pytest.raises(Exception, match="undid the action"):
        platform.confirm(plan)
    assert (media / "a.jpg").exists()


@pytest.mark.parametrize("name", ["company_logos/zq.png", "zq.png"])
def test_with_the_media_folder_set_one_too_high_the_to_do_stays_open_and_keeps_its_name(platform, media, run, name):
    (media / "company_logos").mkdir()
    (media / name).touch()
    platform.world.update(t.company, platform.stage.company.id, logo=name)
    platform.configure(media_root=media.parent)
    page = platform.client("viewer").get(f"/receipts/{platform.act('anonymize', platform.stage.employee)}")
    assert ("already gone" in page.text, "Its folder wasn't found" in page.text, name in page.text) == (
        False,
        True,
        True,
    )
    assert "Check that it is Django's media folder" in run(platform, "doctor", media_root=str(media.parent)).output
    assert run(platform, "upkeep", media_root=str(media.parent)).exit_code == 1

    assert run(platform, "upkeep", media_root=str(media)).exit_code == 0
    assert not (media / name).exists()


@pytest.mark.parametrize(
    ("table", "column"), [("storage_crop", "image"), ("user_company", "logo"), ("company_metrics", "comp_logo")]
)
def test_a_file_that_any_table_still_names_is_kept(postgresql, real_schema, tmp_path, table, column):
    postgresql.configure(media_root=tmp_path)
    for name in ("shared.jpg", "own.jpg"):
        (tmp_path / name).touch()
    owner = owner_of(postgresql, "shared.jpg", "own.jpg")
    postgresql.world.insert(t.company_metrics, company_id=postgresql.stage.company.id)
    postgresql.sql(f"UPDATE {table} SET {column} = 'shared.jpg'")
    postgresql.act("anonymize", owner)
    assert [file.name for file in tmp_path.iterdir()] == ["shared.jpg"]


def test_a_file_stays_as_a_to_do_while_a_file_column_cannot_be_read(postgresql, real_schema, server, run, tmp_path):
    postgresql.configure(media_root=tmp_path)
    (tmp_path / "a.jpg").touch()
    owner = owner_of(postgresql, "a.jpg")
    postgresql.sql(f"REVOKE SELECT ON storage_crop FROM {ROLE}")
    postgresql.sql(f"GRANT SELECT (id, name) ON storage_crop TO {ROLE}")
    page = postgresql.client("viewer").get(f"/receipts/{postgresql.act('anonymize', owner)}")
    assert (tmp_path / "a.jpg").exists() and "may not read every column" in page.text
    assert "can't read storage_crop.image" in run(postgresql, "doctor", media_root=str(tmp_path)).output

    server.execute(run(postgresql, "grants", ROLE, database_url=postgresql.owner_url).output, postgresql.name)
    assert run(postgresql, "upkeep", media_root=str(tmp_path)).exit_code == 0
    assert not (tmp_path / "a.jpg").exists()


def test_only_a_company_closures_receipt_says_that_earlier_logos_may_remain(platform):
    viewer, people = platform.client("viewer"), (platform.stage.cooling_user(), platform.stage.employee)
    receipts = [viewer.get(f"/receipts/{platform.act('anonymize', user_id)}") for user_id in people]
    assert [page.has("#earlier-logos") for page in receipts] == [False, True]


def mark_the_file_as_done(platform, receipt_id):
    (task_id,) = platform.sql("SELECT id FROM console_follow_up WHERE kind = 'picture'")[0]
    agent = platform.client("agent")
    assert agent.send(f"/receipts/{receipt_id}", item=task_id).status == 303
    return agent.get(f"/receipts/{receipt_id}")


def test_a_file_that_staff_marked_as_done_is_still_removed_and_only_then_forgotten(platform, tmp_path, run):
    picture = tmp_path / "produces_picture/zq.jpg"
    picture.parent.mkdir()
    picture.touch()
    receipt = mark_the_file_as_done(platform, platform.act("anonymize", owner_of(platform, "produces_picture/zq.jpg")))
    assert "will check that the file is gone" in receipt.text and "zq.jpg" not in repr(platform.dump(own=True))

    run(platform, "upkeep", media_root=str(tmp_path))
    assert not picture.exists()
    assert platform.count("console_follow_up", "encrypted_file_name IS NOT NULL") == 0


def test_a_to_do_opens_again_if_its_file_is_there_and_cannot_be_removed(platform, media):
    # The file system refuses to unlink a folder, even for root.
    (media / "produces_picture/zq.jpg").mkdir()
    receipt = mark_the_file_as_done(platform, platform.act("anonymize", owner_of(platform, "produces_picture/zq.jpg")))
    assert "refused to remove it" in receipt.text and "zq.jpg" in receipt.text
