"""Builds deploy/Dockerfile with buildah, on a Debian base made here, and uses the console inside it. CI runs this."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from tests.support import postgres
from tests.support.platform import SECRET_KEY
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
        finally:
            server.remove()
    print("The image builds, runs without root, serves a page and passes its health check.")


if __name__ == "__main__":
    main()
