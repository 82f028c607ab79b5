"""The manual's own commands and files, run as an operator would run them."""

import itertools
import os
import re
import shutil
import ssl
import subprocess
import sys
import textwrap
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from console.storage.migrate import known_revisions
from tests.support.compose import compose_services
from tests.support.platform import PASSWORD
from tests.support.postgres import free_port
from tests.support.processes import ROOT, HttpClient, clean_environment, forked, program, started, wait_until

RELEASE = "ea9b0d4"
SOURCE_FOLDERS = ("console", "templates", "static", "deploy")
_numbers = itertools.count()


def commands(page, heading=""):
    """Returns the shell blocks under a heading of the manual, or all of them."""
    section = page.partition(f"## {heading}")[2].partition("\n## ")[0] if heading else page
    return [textwrap.dedent(block) for block in re.findall(r"```sh\n(.*?) *```", section, re.DOTALL)]


def manual(name):
    return (ROOT / "docs" / name).read_text()


def answers(client):
    with suppress(urllib.error.URLError, ConnectionError):
        return client.get("/healthz")


def copy_source(target):
    for folder in SOURCE_FOLDERS:
        ignored = shutil.ignore_patterns("console.env", ".env")
        shutil.copytree(ROOT / folder, target / folder, ignore=ignored)


class Host:
    """Coldtivate's host: its database, a simulated Docker, and an empty folder for the clone."""

    def __init__(self, server, folder):
        self.server, self.folder, self.port = server, folder, free_port()
        self.name = f"manual_{next(_numbers)}"
        self.clone, self.state = folder / "clone", folder / "state"
        server.create_platform(self.name)
        self.clone.mkdir()
        (self.state / "media/company_logos").mkdir(parents=True)
        docker = folder / "docker"
        docker.write_text(f'#!/bin/sh\nexec {sys.executable} {ROOT}/tests/deploy/simulated_docker.py "$@"\n')
        docker.chmod(0o755)

    @property
    def edit_settings(self):
        """The edit of console.env that the manual asks for in words."""
        database = f"127.0.0.1:{self.server.port}/{self.name}"
        return f"sed -i 's|HOST/coldtivate?sslmode=require|{database}|; s|console_app|{self.name}|' console.env\n"

    def run(self, *scripts):
        script = "\n".join(scripts).replace("/tmp/grants.sql", f"{self.folder}/grants.sql")
        script = script.replace("postgresql://OWNER:PASSWORD@HOST/coldtivate", self.server.url(self.name))
        programs = (self.folder, Path(sys.executable).parent, self.server.binaries, os.environ["PATH"])
        variables = {"PATH": os.pathsep.join(map(str, programs)), "DOCKER_STATE": str(self.state)}
        environment = clean_environment(variables | {"DOCKER_PORT": str(self.port)})
        done = subprocess.run(["bash", "-ec", script], cwd=self.clone, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def health(self):
        return wait_until(lambda: answers(HttpClient(f"http://127.0.0.1:{self.port}")))

    def opens(self, printed):
        """Returns whether the running console accepts the welcome link in a command's output."""
        path = re.search(r"https://console.example.org(/welcome\S+)", printed)[1]
        return HttpClient(f"http://127.0.0.1:{self.port}").get(path, {"Host": "console.example.org"}).status == 200


@pytest.fixture
def host(server, tmp_path):
    host = Host(server, tmp_path)
    yield host
    host.run("docker compose stop")


def test_the_deployment_page_leads_from_a_clone_to_a_running_console_without_psql(host):
    program("docker-compose")
    copy_source(host.clone)
    page = manual("deployment.md")
    steps = [*commands(page, "1. Settings"), host.edit_settings, *commands(page, "2. The database")]
    assert "psql" not in "".join(steps)
    printed = host.run(*steps)
    assert "can delete users" not in printed and "upload folders can be written" in printed
    assert host.health().status == 200 and host.opens(printed)
    password = re.search(r":(\w{48})@", (host.clone / "deploy/console.env").read_text())[1]
    assert password not in printed
    host.run("set -a; . deploy/console.env", *commands(page, "Backups"))
    assert (host.clone / "ledger.json").exists()


def test_the_upgrade_steps_replace_a_console_that_was_set_up_by_the_previous_releases_manual(host):
    program("docker-compose")
    # The clone is at the release, and its upstream has one more commit, with the present files.
    upstream = host.folder / "upstream"
    git = f"git -C {upstream} -c user.name=Test -c user.email=test@example.org"
    host.run(
        f"git init -q {upstream}; git -C {ROOT} archive {RELEASE} | tar -x -C {upstream}",
        f"{git} add -A; {git} commit -qm Release; git clone -q {upstream} .; {git} rm -rq {' '.join(SOURCE_FOLDERS)}",
    )
    copy_source(upstream)
    host.run(f"{git} add -A; {git} commit -qm Present")

    settings, set_up, _upkeep = commands((host.clone / "docs/deployment.md").read_text())
    names = "COLDTIVATE_NETWORK=main-api_base_network\nCOLDTIVATE_MEDIA_VOLUME=main-api_base_api_media_data"
    printed = host.run(settings, host.edit_settings, f"echo '{names}' > .env", set_up.replace("console_app", host.name))
    assert host.health().status == 200

    upgraded = host.run(*commands(manual("deployment.md"), "Upgrades"))
    assert "Token refreshes are counted" in upgraded and "Created the role" not in upgraded
    assert host.server.execute("SELECT version_num FROM console_version", host.name) == [(known_revisions()[-1],)]
    assert host.health().status == 200 and host.opens(printed)


def test_the_commands_to_try_it_on_loopback(host):
    printed = host.run(commands(manual("database.md"))[1].replace("console serve", "console serve --help"))
    assert "http://127.0.0.1:8000/welcome" in printed


def test_only_the_container_that_removes_files_is_root_or_has_the_media_volume(tmp_path):
    services = compose_services(tmp_path)
    assert {name: (service["user"], service["volumes"]) for name, service in services.items()} == {
        "console": ("10001", ["ledger:/ledger:rw"]),
        "upkeep": ("10001", ["ledger:/ledger:rw"]),
        "remove-files": ("0", ["base_api_media_data:/media:rw"]),
    }
    for service in services.values():
        assert service["cap_drop"] == ["ALL"] and not {"ports", "cap_add"} & service.keys()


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
