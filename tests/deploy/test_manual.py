"""The manual's own commands and files, run as an operator would run them."""

import os
import re
import shutil
import ssl
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.platform import PASSWORD
from tests.support.postgres import free_port
from tests.support.processes import ROOT, HttpClient, clean_environment, forked, program, started, wait_until

# It runs a command as the Compose file would: with console.env, read here by the shell, and then any -e.
DOCKER = """#!/bin/bash
[ "$2" = run ] || exit 0
set -a; . ./console.env; shift 4
if [ "$1" = -e ]; then export "$2"; shift 2; fi
shift; exec coldtivate-console "$@"
"""


def blocks(page):
    return re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def answers(client):
    with suppress(urllib.error.URLError):
        return client.get("/healthz")


@pytest.fixture
def shell(server, tmp_path):
    name = f"manual_{tmp_path.name[-12:].lower()}"
    server.create_platform(name)
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    (tmp_path / "docker").write_text(DOCKER)
    (tmp_path / "docker").chmod(0o755)
    path = os.pathsep.join(map(str, (tmp_path, Path(sys.executable).parent, server.binaries, os.environ["PATH"])))

    def run(script):
        here = {"OWNER:PASSWORD@HOST/coldtivate": f"postgres@127.0.0.1:{server.port}/{name}", "/tmp/": f"{tmp_path}/"}
        for documented, value in here.items():
            script = script.replace(documented, value)
        environment = clean_environment({"PATH": path, "HERE": f"127.0.0.1:{server.port}/{name}"})
        return subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_the_deployment_page_leads_from_a_clone_to_a_link_at_the_public_address(shell):
    settings, set_up, upkeep = blocks("deployment.md")
    edit = 'sed -i "s|HOST/coldtivate?sslmode=require|$HERE?sslmode=disable\\&application_name=a|" console.env\n'
    then = f"set -a; . ./console.env; {upkeep}"
    done = shell(
        (settings + edit + set_up + then)
        .replace("console_app", "manual_app")
        .replace("cp ", "sed s/console_app/manual_app/ < ")
        .replace("example console.env", "example > console.env")
    )
    assert done.returncode == 0, done.stderr
    assert "https://console.example.org/welcome?token=" in done.stdout and "can delete users" not in done.stdout

    grant = [line for line in set_up.splitlines() if "grants.sql" in line or line.startswith(("OWNER", "as_owner()"))]
    assert shell("cd deploy\n" + "\n".join(grant).replace("console_app", "nobody_here")).returncode != 0


def test_the_commands_to_try_it_on_loopback(shell):
    done = shell(blocks("database.md")[1].replace("console serve", "console serve --help"))
    assert (done.returncode, "http://127.0.0.1:8000/welcome" in done.stdout) == (0, True), done.stderr


def test_the_compose_file_is_valid_and_joins_coldtivates_network(tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    shutil.copy(tmp_path / "deploy/console.env.example", tmp_path / "deploy/console.env")
    command = [program("docker-compose"), "-f", tmp_path / "deploy/compose.yaml", "config"]
    config = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert all(part in config for part in ("base_network", "base_api_media_data:/media", "upkeep --ledger"))
    assert "ports" not in config and "CONSOLE_DATABASE_URL: postgresql://" in config


def test_the_caddyfile_serves_the_console_and_keeps_searches_out_of_the_log(sqlite, tmp_path):
    caddy, port = program("caddy"), free_port()
    public = {"CONSOLE_PUBLIC_URL": f"https://localhost:{port}", "CONSOLE_TRUSTED_PROXIES": "127.0.0.1"}
    log, authority = tmp_path / "caddy.log", tmp_path / "caddy/pki/authorities/local/root.crt"
    with forked("serve", "--port", 0, "--workers", 1, settings=sqlite.environment | public) as server:
        # Caddy's own authority signs the certificate, so that it calls nobody.
        local = "\n{\n\tadmin off\n\tlocal_certs\n\tskip_install_trust\n"
        local += "\tauto_https disable_redirects\n\tdefault_bind 127.0.0.1\n"
        site = (ROOT / "deploy/Caddyfile").read_text().replace("\n{\n", local, 1)
        site = site.replace("console.example.org", f"localhost:{port}").replace("console:8000", server.url)
        (tmp_path / "Caddyfile").write_text(site)
        folders = dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"), str(tmp_path))
        with started([caddy, "run", "--config", "Caddyfile"], log, cwd=tmp_path, env=folders):
            wait_until(lambda: "certificate obtained successfully" in log.read_text())
            tls = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=authority))
            client = HttpClient(public["CONSOLE_PUBLIC_URL"], tls)
            # Caddy says that it has the certificate a moment before it serves with it.
            wait_until(lambda: answers(client))
            answer = client.sign_in("agent@example.org", PASSWORD)
            assert answer.status == 303 and "Strict-Transport-Security" in answer.headers

            server.process.terminate()
            server.process.wait()
            assert client.get("/people", {"Referer": f"{client.url}/people?q=Zqname"}, q="Zqname").status == 502
            wait_until(lambda: "502" in log.read_text())
    assert '"/people"' in log.read_text() and "Zqname" not in log.read_text()
