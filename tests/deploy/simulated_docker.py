"""Stands in for the `docker` command in the manual's tests, on a host where Coldtivate's project is `main-api`.

It reads the real Compose file. An image is a copy of the source, and the `console` container is a real server process.
As in Docker, a container keeps the image that it was created from. Users and volumes are tested in tests/image.py.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import yaml

STATE = Path(os.environ["DOCKER_STATE"])
EXISTING = {"network": "base_network", "volume": "base_api_media_data"}
PROJECT = "main-api"


def read_compose_file():
    """Returns the services, after checking that each external network and volume exists."""
    resolved = subprocess.run(["docker-compose", "config"], check=True, stdout=subprocess.PIPE).stdout
    config = yaml.safe_load(resolved)
    for kind, name in EXISTING.items():
        if config[f"{kind}s"][name]["name"] != f"{PROJECT}_{name}":
            sys.exit(f"external {kind} {config[f'{kind}s'][name]['name']} not found")
    return config["services"]


def build():
    image = STATE / f"image-{time.monotonic_ns()}"
    for folder in ("console", "templates", "static"):
        shutil.copytree(Path("..", folder), image / folder)
    (STATE / "latest").write_text(str(image))


def environment_of(service):
    variables = {name: value for name, value in os.environ.items() if not name.startswith("CONSOLE_")}
    variables |= service["environment"]
    if "CONSOLE_MEDIA_ROOT" in variables:
        variables["CONSOLE_MEDIA_ROOT"] = str(STATE / "media")
    return variables


def run(arguments):
    passed, entrypoint = {}, None
    while arguments[0].startswith("-"):
        option = arguments.pop(0)
        if option == "-e":
            name, has_value, value = arguments.pop(0).partition("=")
            passed[name] = value if has_value else os.environ[name]
        elif option == "--entrypoint":
            entrypoint = [arguments.pop(0)]
        else:
            assert option in ("--rm", "-T"), option
    service = read_compose_file()[arguments.pop(0)]
    assert (entrypoint or service.get("entrypoint", ["coldtivate-console"])) == ["coldtivate-console"]
    os.chdir((STATE / "latest").read_text())
    os.execve(sys.executable, [sys.executable, "-m", "console", *arguments], environment_of(service) | passed)


def start(container):
    with (STATE / "log").open("w") as log:
        command = [sys.executable, "-m", "console", "serve", "--workers=1", "--port", os.environ["DOCKER_PORT"]]
        process = subprocess.Popen(
            command, cwd=container["image"], env=container["environment"], stdout=log, stderr=log
        )
    (STATE / "container").write_text(json.dumps(container))
    (STATE / "pid").write_text(str(process.pid))


def stop():
    if not (STATE / "pid").exists():
        return
    pid = int((STATE / "pid").read_text())
    (STATE / "pid").unlink()
    if is_running(pid):
        os.kill(pid, signal.SIGINT)
    while is_running(pid):
        time.sleep(0.02)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def main(arguments):
    match arguments:
        case [kind, "ls", "--filter", label, "--format", "{{.Name}}"]:
            if label == f"label=com.docker.compose.{kind}={EXISTING[kind]}":
                print(f"{PROJECT}_{EXISTING[kind]}")
        case ["compose", "build"]:
            build()
        case ["compose", "run", *rest]:
            run(rest)
        case ["compose", "stop"]:
            stop()
        case ["compose", "restart"]:
            stop()
            start(json.loads((STATE / "container").read_text()))
        case ["compose", "up", "-d"] | ["compose", "up", "-d", "--force-recreate"]:
            environment = environment_of(read_compose_file()["console"])
            stop()
            start({"image": (STATE / "latest").read_text(), "environment": environment})
        case _:
            sys.exit(f"not simulated: docker {' '.join(arguments)}")


if __name__ == "__main__":
    main(sys.argv[1:])
