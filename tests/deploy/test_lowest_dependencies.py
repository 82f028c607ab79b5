"""Installs the lowest version that pyproject.toml allows of each direct dependency, and uses the console with them."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pyotp
import pytest

from console.coldtivate.schema import tables as t
from tests.support.openid import Browser, node_provider
from tests.support.platform import PASSWORD
from tests.support.postgres import free_port
from tests.support.processes import ROOT, HttpClient, clean_environment, running


def lowest_versions():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    minimums = [re.fullmatch(r"([^>]+)>=([^,;]+)([,;].*)?", dependency) for dependency in dependencies]
    assert all(minimums), "every dependency needs a minimum"
    return [f"{minimum[1]}=={minimum[2]}" for minimum in minimums]


def indirect_pins():
    """Returns the usual pins of everything that isn't a direct dependency, so that the test is repeatable."""
    direct = {re.split(r"[\[=]", requirement)[0].lower() for requirement in lowest_versions()} | {"psycopg-binary"}
    pins = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if "==" in line]
    return [pin for pin in pins if pin.partition("==")[0].lower() not in direct]


@pytest.mark.parametrize("system", ["x86_64-pc-windows-msvc", "x86_64-apple-darwin", "aarch64-apple-darwin"])
def test_the_pinned_dependencies_have_wheels_for_presenters_laptops(system):
    command = [sys.executable, "-m", "uv", "pip", "compile", "--system-certs", "--only-binary=:all:"]
    files = ["requirements.txt", "pyproject.toml"]
    resolved = subprocess.check_output([*command, f"--python-platform={system}", *files], cwd=ROOT, text=True)
    assert "waitress==" in resolved


def test_make_lock_changes_no_pin_unless_asked_and_writes_no_address(tmp_path):
    pinned = ("requirements.txt", "requirements-dev.txt", "benchmarks/requirements.txt")
    for name in (*pinned, "Makefile", "pyproject.toml", "README.md", "console/__init__.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    lock = ["make", "lock", f"BIN={Path(sys.executable).parent}"]
    subprocess.run(lock, cwd=tmp_path, check=True)
    for name in pinned:
        text = (tmp_path / name).read_text()
        assert text == (ROOT / name).read_text(), "run: make lock"
        assert "://" not in text
    # Only Intel Macs keep the older version.
    subprocess.run([*lock, "ARGS=--upgrade-package cryptography"], cwd=tmp_path, check=True)
    assert (tmp_path / "requirements.txt").read_text().count("\ncryptography==") == 2


def test_staff_can_sign_in_enrol_and_anonymize_with_the_lowest_dependencies(postgresql, server, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    install = [tmp_path / "venv/bin/pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*install, ROOT, *lowest_versions(), *indirect_pins()], check=True)
    command = (tmp_path / "venv/bin/coldtivate-console",)

    server.create_platform("lowest")
    new_database = {
        "CONSOLE_DATABASE_URL": server.url("lowest", "lowest_app:password"),
        "CONSOLE_OWNER_DATABASE_URL": server.url("lowest"),
    }
    environment = clean_environment(postgresql.environment | new_database)
    subprocess.run([*command, "set-up-database", "--index"], env=environment, cwd=tmp_path, check=True)

    user_id, port = postgresql.stage.cooling_user(), free_port()
    name = postgresql.row(t.user, user_id).first_name
    url = f"http://127.0.0.1:{port}"
    with node_provider() as provider:
        settings = postgresql.environment | {"CONSOLE_PUBLIC_URL": url}
        settings |= {f"CONSOLE_OIDC_{key.upper()}": value for key, value in vars(provider.register(url)).items()}
        with running("serve", "--port", port, command=command, settings=settings, cwd=tmp_path):
            client = HttpClient(url)
            assert client.sign_in("admin@example.org", PASSWORD).status == 303
            secret = client.get("/account/second-factor").soup.select_one("#secret").text
            enrolled = client.submit("/account/second-factor", "main form", code=pyotp.TOTP(secret).now())
            assert (enrolled.status, postgresql.member("admin").has_second_factor) == (200, True)

            assert user_id in client.get("/people", q=name).found()
            path = f"/people/{user_id}/anonymize"
            done = client.submit(path, requester="staff", reference="SUP-1", confirm=client.get(path).phrase)
            assert done.status == 303 and client.get(done.location).status == 200
            assert postgresql.row(t.user, user_id).first_name == "User"

            assert "Set up two-factor sign-in" in Browser(url).link("agent@example.org").text
