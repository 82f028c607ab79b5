"""The demo on a presenter's laptop: without the parts of Python that Windows lacks, and on a Python that is too old."""

import io
import subprocess
import sys
import zipfile

from tests.support.processes import ROOT, HttpClient, clean_environment, running

LIKE_WINDOWS = """
import mimetypes, os, select, sys, warnings
sys.modules.update(dict.fromkeys(("fcntl", "resource", "pwd", "grp", "termios", "gunicorn")))
for name in ("fork", "getuid", "geteuid", "O_NOFOLLOW", "O_DIRECTORY"):
    delattr(os, name)
del select.poll
mimetypes.add_type("text/plain", ".js")
warnings.filterwarnings("error", category=EncodingWarning, module="console")
"""


def test_the_demo_runs_without_what_windows_lacks(new_demo, tmp_path):
    # Every Python that starts with this path runs the file, the one that reads workbooks too.
    (tmp_path / "sitecustomize.py").write_text(LIKE_WINDOWS)
    settings = {"PYTHONPATH": str(tmp_path), "PYTHONWARNDEFAULTENCODING": "1"}
    with running("demo", "--port", 0, "--data-dir", new_demo(), settings=settings) as demo:
        client = HttpClient(demo.url)
        client.submit("/login", "form.roles", role="admin")
        (user_id,) = client.get("/people", q="0802 555 0147").found()
        path = f"/people/{user_id}/anonymize"
        done = client.submit(path, requester="staff", reference="SUP-1", confirm=client.get(path).phrase)
        assert client.get(done.location).status == 200
        script = client.get("/static/console.js")
        assert script.headers["Server"] == "waitress" and script.headers["Content-Type"].startswith("text/javascript")

    empty = io.BytesIO()
    zipfile.ZipFile(empty, "w").close()
    command = [sys.executable, "-m", "console.bulk.lists.workbook"]
    answer = subprocess.check_output(command, input=empty.getvalue(), env=clean_environment(settings), cwd=ROOT)
    assert b"unreadable" in answer


def test_a_python_that_is_too_old_gets_one_sentence():
    program = "import sys; sys.version_info, sys.version = (3, 9, 6), '3.9.6 (main)'; import console.__main__"
    result = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr == "Coldtivate Console needs Python 3.11 or later, and this is Python 3.9.6.\n"
