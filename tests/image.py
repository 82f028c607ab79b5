"""Builds deploy/Dockerfile with buildah, on a Debian base made here, and uses the console inside it. CI runs this."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from console.staff.accounts import add_member
from console.staff.members import Role
from tests.support import postgres
from tests.support.compose import compose_services
from tests.support.installations import Installation
from tests.support.platform import SECRET_KEY, Platform
from tests.support.processes import ROOT, HttpClient, running

# What this machine's pip needs to reach its registry, if anything.
PIP_FILES = ("/etc/pip.conf", "/etc/ssl/certs", os.environ.get("PIP_CERT"), os.environ.get("PIP_CONFIG_FILE"))


def output(*command):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def make_base(buildah, folder):
    mirror = next(
        uri for uri in output("apt-get", "indextargets", "--format", "$(REPO_URI)").split() if "security" not in uri
    )
    output(
        "debootstrap",
        "--variant=minbase",
        "--include=python3-venv,ca-certificates",
        "bookworm",
        folder / "base",
        mirror,
    )
    container = output(*buildah, "from", "scratch")
    output(*buildah, "add", "-q", container, folder / "base", "/")
    output(*buildah, "config", "--env", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", container)
    for line in output("python3", "-m", "pip", "config", "list").splitlines():
        name, _, value = line.partition("=")
        if name.endswith(("index-url", "trusted-host", "cert")) and "extra" not in name:
            variable = "PIP_" + name.rpartition(".")[2].upper().replace("-", "_")
            output(*buildah, "config", "--env", f"{variable}={value.strip(chr(39))}", container)
    output(*buildah, "commit", "-q", "--rm", container, "localhost/base")


def check_containers(buildah, server, folder):
    """Runs each service's job with the user, capabilities and volumes that the Compose file gives it."""
    services = compose_services(folder)
    volumes = {"ledger": folder / "ledger", "base_api_media_data": folder / "media"}
    # These are as the previous release's container, and Coldtivate's backend, leave them.
    volumes["base_api_media_data"].mkdir(mode=0o755)
    volumes["ledger"].mkdir()
    volumes["ledger"].chmod(0o1777)
    ledger = volumes["ledger"] / "ledger.json"
    ledger.touch(mode=0o644)
    for path in (volumes["ledger"], ledger):
        os.chown(path, 10001, 10001)
    container = output(*buildah, "from", "localhost/console")

    def run(name, *command, user=None):
        service = services[name]
        variables = service["environment"] | platform.environment
        options = [f"--user={user or service['user']}", *(f"--cap-drop={dropped}" for dropped in service["cap_drop"])]
        options += [f"--env={variable}={value}" for variable, value in variables.items()]
        # Each service has its own /tmp.
        private_tmp = folder / f"tmp-{name}"
        private_tmp.mkdir(exist_ok=True)
        private_tmp.chmod(0o1777)
        options.append(f"--volume={private_tmp}:/tmp")
        for mount in service["volumes"]:
            volume, _, target = mount.partition(":")
            options.append(f"--volume={volumes[volume]}:{target}")
        return output(*buildah, "run", "--isolation=chroot", *options, container, "--", *command)

    def run_loop_once(name):
        """The loop ends at its first sleep, and the service's own health check gives the exit status."""
        service = services[name]
        health_check = " ".join(service["healthcheck"]["test"][1:])
        run(
            name,
            *service["entrypoint"],
            f"rm -f /tmp/well; sleep() {{ {health_check}; exit; }}; {service['command'][0]}",
        )

    platform = Platform(Installation(server.url("platform", "console_app"), server.url("platform")))
    owner = f"CONSOLE_OWNER_DATABASE_URL={platform.owner_url}"
    run("console", "env", owner, "coldtivate-console", "set-up-database")
    add_member(platform.context, "admin@example.org", Role.ADMIN, actor=None)
    for name, uid in (("console", "10001"), ("upkeep", "10001"), ("remove-files", "0")):
        assert run(name, "id", "-u") == uid
        assert run(name, "grep", "CapEff", "/proc/self/status").split()[1].strip("0") == ""
    run_loop_once("upkeep")
    run_loop_once("remove-files")

    # The backend creates this folder at its first upload, long after the console was set up.
    logo = volumes["base_api_media_data"] / "company_logos/logo.png"
    logo.parent.mkdir(mode=0o755)
    logo.touch(mode=0o644)
    platform.sql(f"UPDATE user_company SET logo = 'company_logos/logo.png' WHERE id = {platform.stage.company.id}")
    platform.act("anonymize", platform.stage.employee)
    assert "upload folders can be written" in run("remove-files", "coldtivate-console", "doctor")
    volumes["base_api_media_data"].chmod(0o777)
    assert "can't remove files from company_logos" in run("remove-files", "coldtivate-console", "doctor", user="10001")
    volumes["base_api_media_data"].chmod(0o755)

    assert logo.exists()
    run_loop_once("remove-files")
    assert not logo.exists()
    run_loop_once("upkeep")
    assert len(json.loads(ledger.read_text())["erasures"]) == 1
    platform.close()


def main():
    server = postgres.Server(postgres.find_binaries())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        buildah = ("buildah", "--storage-driver=vfs", f"--root={folder}/images", f"--runroot={folder}/run")
        try:
            make_base(buildah, folder)
            mounts = [f"--volume={path}:{path}:ro" for path in set(PIP_FILES) if path and Path(path).exists()]
            options = (
                "--isolation=chroot",
                "--format=docker",
                "--pull-never",
                "--build-arg=BASE=localhost/base",
                *mounts,
            )
            output(*buildah, "build", "-q", *options, "-f", ROOT / "deploy/Dockerfile", "-t", "localhost/console", ROOT)
            config = json.loads(output(*buildah, "inspect", "--type=image", "localhost/console"))["Docker"]["config"]
            server.create_platform("platform")
            settings = (
                f"--env=CONSOLE_DATABASE_URL={server.url('platform')}",
                f"--env=CONSOLE_SECRET_KEY={SECRET_KEY}",
            )
            inside = (
                *buildah,
                "run",
                "--isolation=chroot",
                *settings,
                output(*buildah, "from", "localhost/console"),
                "--",
            )
            assert output(*inside, "id", "-u") != "0"
            output(*inside, *config["Entrypoint"], "init")
            output(*inside, *config["Entrypoint"], "upkeep", "--ledger", "/ledger/ledger.json")
            port = postgres.free_port()
            with running(*config["Entrypoint"], "serve", "--port", port, command=inside) as console:
                assert "Sign in" in HttpClient(console.url).get("/login").text
                output(*inside, *(part.replace("8000", str(port)) for part in config["Healthcheck"]["Test"][1:]))
            check_containers(buildah, server, folder)
        finally:
            server.remove()
    print("The image builds, runs without root, serves a page and passes its health check.")
    print("With the Compose file's users, it removes root's uploads and replaces an existing ledger.")


if __name__ == "__main__":
    main()
