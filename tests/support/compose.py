"""Reading deploy/compose.yaml as Compose does."""

import shutil
import subprocess

import yaml

from tests.support.processes import ROOT, program


def compose_services(scratch):
    """Returns each service's settings, with the example's environment."""
    shutil.copy(ROOT / "deploy/compose.yaml", scratch)
    shutil.copy(ROOT / "deploy/console.env.example", scratch / "console.env")
    (scratch / ".env").write_text("COLDTIVATE_NETWORK=network\nCOLDTIVATE_MEDIA_VOLUME=volume\n")
    command = [program("docker-compose"), "config"]
    return yaml.safe_load(subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.PIPE).stdout)["services"]
