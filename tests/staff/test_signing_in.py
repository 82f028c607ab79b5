import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pyotp
import pytest

from console import clock
from console.staff import passwords
from tests.support.client import Client
from tests.support.platform import PASSWORD, SECRET_KEY

AGENT = "agent@example.org"


@pytest.fixture
def wait(monkeypatch):
    def move_on(**period):
        later = clock.now() + timedelta(**period)
        monkeypatch.setattr(clock, "now", lambda: later)

    move_on(seconds=0)
    return move_on


def is_signed_in(client):
    return client.get("/help").status == 200


def with_stolen_cookie(platform, victim):
    thief = Client(platform.app)
    thief.raw.set_cookie("console", victim.raw.get_cookie("console").value)
    return thief


def enrol(client):
    page = client.get("/account/second-factor")
    assert page.soup.select_one(".qr svg")
    totp = pyotp.TOTP(page.soup.select_one("#secret").text)
    done = client.post("/account/second-factor", page.form("main form")[1] | {"code": totp.at(clock.now())})
    return totp, [code.text for code in done.soup.select(".codes code")]


def sign_in_with(platform, code):
    client = platform.client("agent")
    assert not is_signed_in(client)
    client.submit("/login/code", "main form", code=code)
    return is_signed_in(client)


def test_signing_out_ends_the_sign_in_on_the_server(platform):
    client = platform.client("agent")
    thief = with_stolen_cookie(platform, client)
    assert is_signed_in(thief)
    client.submit("/help", "form[action='/logout']")
    assert not is_signed_in(thief)


def test_changing_a_password_ends_every_other_sign_in(platform):
    client, other = platform.client("agent"), platform.client("agent")
    thief, new = (
        with_stolen_cookie(platform, client),
        {"password": "a brand new phrase", "password_again": "a brand new phrase"},
    )
    assert client.submit("/account", "main form", current_password="wrong", **new).status == 400
    assert client.submit("/account", "main form", current_password=PASSWORD, **new).status == 303
    assert [is_signed_in(each) for each in (client, other, thief)] == [True, False, False]
    assert [platform.client().sign_in(AGENT, password).status for password in (PASSWORD, new["password"])] == [401, 303]


def test_a_sign_in_ends_when_idle_and_when_old_however_busy(platform, wait):
    idle, busy = platform.client("agent"), platform.client("agent")
    for _ in range(24):
        wait(minutes=29)
        assert is_signed_in(busy)
    assert not is_signed_in(idle)
    wait(minutes=29)
    assert not is_signed_in(busy)


def test_a_wrong_email_and_a_wrong_password_look_the_same(platform):
    client = platform.client()
    answers = [client.sign_in(email, "not the password") for email in (AGENT, "nobody@example.org")]
    assert (answers[0].status, answers[0].text) == (answers[1].status, answers[1].text)
    assert client.sign_in(" Agent@Example.org", PASSWORD).status == 303


def test_ten_failures_stop_an_account_from_any_address_for_a_while(platform, wait):
    for number in range(10):
        assert platform.client(address=f"127.0.1.{number}").sign_in(AGENT, "wrong").status == 401
    answer = platform.client().sign_in(AGENT, PASSWORD)
    assert (answer.status, answer.headers["Retry-After"]) == (429, "900")
    assert platform.client().sign_in("admin@example.org", PASSWORD).status == 303
    wait(minutes=16)
    assert platform.client().sign_in(AGENT, PASSWORD).status == 303


def test_ten_failures_stop_an_address_even_when_sent_at_once(platform, monkeypatch):
    # As long as a real hash takes, so that the attempts overlap.
    matches = passwords.matches
    monkeypatch.setattr(passwords, "matches", lambda *given: time.sleep(0.05) or matches(*given))
    clients = [platform.client() for _ in range(16)]
    with ThreadPoolExecutor(8) as pool:
        statuses = list(pool.map(lambda client: client.sign_in(f"{id(client)}@example.org", "wrong").status, clients))
    assert sorted(statuses) == [401] * 10 + [429] * 6
    assert platform.client(address="127.0.1.1").sign_in(AGENT, PASSWORD).status == 303
    assert "example.org" not in repr(platform.dump(own=True)["console_attempt"])


@pytest.mark.parametrize(
    "target",
    [
        "//evil.example",
        "/\\evil.example",
        "https://evil.example",
        "javascript:alert(1)",
        "/\t/evil.example",
        "/a\r\nX: 1",
        "",
    ],
)
def test_next_cannot_lead_outside(sqlite, target):
    assert sqlite.client().sign_in(AGENT, PASSWORD, next=target).location == "/"


def test_next_leads_back_to_a_search_in_any_script(sqlite):
    client = sqlite.client()
    back = client.submit(client.get("/people", q="सुनीता देवी").location, "main form", email=AGENT, password=PASSWORD)
    assert client.get(back.location).soup.select_one("#q")["value"] == "सुनीता देवी"


def test_a_code_and_a_recovery_code_each_work_once(platform, wait):
    totp, recovery = enrol(platform.client("agent"))
    assert not sign_in_with(platform, totp.at(clock.now()))
    wait(seconds=30)
    assert [sign_in_with(platform, totp.at(clock.now())) for _ in range(2)] == [True, False]
    assert [sign_in_with(platform, code) for code in (recovery[0].upper(), recovery[0], recovery[1])] == [
        True,
        False,
        True,
    ]
    assert not [
        secret for secret in (totp.secret, recovery[2].replace("-", "")) if secret in repr(platform.dump(own=True))
    ]


def test_one_code_sent_by_several_at_once_admits_one(platform, wait):
    totp, _ = enrol(platform.client("agent"))
    wait(seconds=30)
    with ThreadPoolExecutor() as pool:
        assert sum(pool.map(lambda _: sign_in_with(platform, totp.at(clock.now())), range(4))) == 1


def test_guessing_codes_is_limited_and_the_right_password_does_not_reset_the_count(platform):
    enrol(platform.client("agent"))
    for _ in range(10):
        assert not sign_in_with(platform, "abcdef")
    assert platform.client().sign_in(AGENT, PASSWORD).status == 429


def test_half_a_sign_in_cannot_replace_the_second_factor(sqlite):
    enrol(sqlite.client("agent"))
    assert sqlite.client("agent").get("/account/second-factor").location.startswith("/login/code")


def test_a_public_console_requires_a_second_factor_before_anything_else(platform):
    platform.configure(public_url="https://console.example.org")
    client = platform.client("agent", base_url="https://console.example.org")
    assert client.get("/people").location == "/account/second-factor"
    assert client.send(f"/people/{platform.stage.cooling_user()}/archive").status == 403
    assert client.submit("/account/second-factor", "main form", code="000000x").status == 400
    enrol(client)
    assert client.get("/people").status == 200


def test_second_factors_survive_a_key_rotation_while_the_old_key_is_listed(sqlite, wait):
    totp, _ = enrol(sqlite.client("agent"))
    # The first sign-in moves the authenticator to the new key.
    for old_keys in ((SECRET_KEY,), ()):
        sqlite.configure(secret_key=SECRET_KEY[::-1], old_secret_keys=old_keys)
        wait(seconds=30)
        assert sign_in_with(sqlite, totp.at(clock.now()))


@pytest.mark.parametrize("way", ["recovery code", "reset"])
def test_after_a_lost_key_staff_are_told_to_set_up_their_authenticator_again(platform, wait, run, way):
    totp, recovery_codes = enrol(platform.client("agent"))
    new_key = SECRET_KEY[::-1]
    run(platform, "audit", "continue", "--reason=OPS-1", "--new-key", secret_key=new_key)
    platform.configure(secret_key=new_key)
    wait(seconds=30)
    client = platform.client("agent")
    assert "set up your authenticator again" in client.get("/login/code").text
    refused = client.submit("/login/code", "main form", code=totp.at(clock.now()))
    assert refused.status == 401 and "code is wrong" not in refused.text and not is_signed_in(client)

    if way == "reset":
        run(platform, "staff", "reset-second-factor", AGENT, secret_key=new_key)
        client = platform.client("agent")
    else:
        assert client.submit("/login/code", "main form", code=recovery_codes[0]).location == "/account/second-factor"
    totp, _ = enrol(client)
    wait(seconds=30)
    assert sign_in_with(platform, totp.at(clock.now()))
