"""Real server processes, over real HTTP."""

import re
import shutil
import socket
import ssl
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pyotp
import pytest

from console.coldtivate.schema import tables as t
from tests.support.platform import PASSWORD
from tests.support.postgres import free_port
from tests.support.processes import COMMAND, ROOT, HttpClient, clean_environment, forked, running, wait_until

GUNICORN = (sys.executable, "-m", "gunicorn", "--bind=127.0.0.1:0", "--no-control-socket")


def serving(platform, **settings):
    return forked("serve", "--port", 0, settings=platform.environment | settings)


def signed_in(server, who="agent"):
    client = HttpClient(server.url)
    assert client.sign_in(f"{who}@example.org", PASSWORD).status == 303
    return client


def test_two_servers_share_sign_ins_previews_and_the_count_of_failures(postgresql):
    user_id = postgresql.stage.cooling_user()
    with (
        running("serve", "--port", 0, settings=postgresql.environment) as first,
        running("wsgi:app", settings=postgresql.environment, command=GUNICORN) as second,
    ):
        client = signed_in(first)
        client.url = second.url
        path, form = client.get(f"/people/{user_id}/archive").form()
        client.url = first.url
        assert client.post(path, form | {"requester": "staff", "reference": "SUP-1"}).status == 303
        statuses = [HttpClient((first, second)[n % 2].url).sign_in("a@example.org", "wrong").status for n in range(11)]
        assert statuses == [401] * 10 + [429]
    assert postgresql.row(t.farmer, user_id, "user_id").is_archived


def test_twenty_staff_searching_at_once_get_no_errors(postgresql):
    postgresql.build_indexes()
    user_id = postgresql.world.user("Nkechi Eze")
    with serving(postgresql) as server, ThreadPoolExecutor(20) as pool:
        clients = list(pool.map(lambda _: signed_in(server), range(20)))
        found = pool.map(lambda client: [client.get("/people", q="nkechi").found() for _ in range(5)], clients)
        assert list(found) == [[[user_id]] * 5] * 20


def test_provoked_errors_put_no_personal_data_in_the_log(postgresql):
    user_id = postgresql.world.cooling_user(postgresql.stage.company, "Zqname Zqfamily")
    postgresql.sql("UPDATE user_farmer SET parent_name = 'Zqparent'")
    postgresql.sql("ALTER TABLE user_user ADD CHECK (is_active)")
    postgresql.sql("ALTER TABLE console_request ADD CHECK (reference = '')")
    with serving(postgresql) as server:
        client = signed_in(server)
        fields = {"requester": user_id, "reference": "Zqticket-1"}
        answers = [
            client.submit(f"/people/{user_id}/anonymize", confirm=f"anonymize {user_id}", **fields),
            client.submit(f"/people/{user_id}/archive/request", "main form", **fields | {"requester": "staff"}),
            client.get("/people", q="Zqname" * 2000),
            client.get("/Zqname"),
            HttpClient(server.url).sign_in("zqname@example.org", "Zqpassword"),
        ]
        postgresql.sql("ALTER TABLE console_audit ADD CHECK (detail::int > 0) NOT VALID")
        answers.append(client.get(f"/people/{user_id}", x="Zqname"))
        with socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2]))) as raw:
            raw.sendall(b"GET /people?q=Zqname Zqfamily\r\n\r\n")
            assert b" 400 " in raw.recv(100)
        log = server.log

    assert [answer.status for answer in answers] == [409, 500, 400, 404, 401, 500]
    assert "too long" in answers[2].text
    assert all(answer.headers["X-Request-Id"] in log for answer in answers)
    assert "SQLSTATE 23514" in log and "Invalid request" in log
    assert "zq" not in (log + answers[1].text + answers[-1].text).lower()


def test_a_password_set_in_a_real_process_is_hashed_at_owasps_cost(sqlite):
    command = (*COMMAND, "staff", "add", "new@example.org", "--role", "agent", "--password-stdin")
    subprocess.run(command, env=clean_environment(sqlite.environment), cwd=ROOT, input=PASSWORD, text=True, check=True)
    ((stored,),) = sqlite.sql("SELECT password_hash FROM console_staff WHERE email = 'new@example.org'")
    assert stored.startswith("$argon2id$v=19$m=47104,t=1,p=1$")
    assert sqlite.client().sign_in("new@example.org", PASSWORD).status == 303


def test_wsgi_refuses_to_start_on_a_bad_setting_with_one_line(sqlite):
    environment = sqlite.environment | {"CONSOLE_SECRET_KEY": "weak"}
    result = subprocess.run(
        [sys.executable, "-c", "import wsgi"], env=environment, cwd=ROOT, capture_output=True, text=True
    )
    assert (result.returncode, len(result.stderr.splitlines()), "is weak" in result.stderr) == (1, 1, True)


def test_the_documented_proxy_works_with_nginx(postgresql, tmp_path):
    nginx = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not (nginx and shutil.which("openssl")):
        pytest.skip("needs nginx and openssl")
    certificate, key, port = tmp_path / "fullchain.pem", tmp_path / "privkey.pem", free_port()
    subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    make_key = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate]
    subprocess.run([*make_key, *subject], check=True, capture_output=True)
    public = {"CONSOLE_PUBLIC_URL": f"https://localhost:{port}", "CONSOLE_TRUSTED_PROXIES": "127.0.0.1"}
    user_id = postgresql.world.cooling_user(postgresql.stage.company, "Zqname Eze")

    with serving(postgresql, **public) as server:
        site = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.DOTALL)[1]
        for documented, here in {
            "listen 443": f"listen 127.0.0.1:{port}",
            "console.example.org": "localhost",
            "http://127.0.0.1:8000": server.url,
            "/etc/ssl/console": str(tmp_path),
            "/var/log/nginx": str(tmp_path),
        }.items():
            assert documented in site
            site = site.replace(documented, here)
        scratch = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (tmp_path / "nginx.conf").write_text(
            f"daemon off; master_process off; pid pid; events {{}} http {{{scratch}{site}}}"
        )
        proxy = subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"])
        try:
            wait_until((tmp_path / "pid").exists)
            tls = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=certificate))
            client = HttpClient(public["CONSOLE_PUBLIC_URL"], tls)
            client.sign_in("agent@example.org", PASSWORD)
            page = client.get(client.get("/people").location)
            code = pyotp.TOTP(page.soup.select_one("#secret").text).now()
            client.post("/account/second-factor", page.form("main form")[1] | {"code": code})
            found = client.get("/people", q="Zqname")
            assert found.found() == [user_id] and "Strict-Transport-Security" in found.headers
            assert client.submit(f"/people/{user_id}/archive", requester="staff", reference="SUP-1").status == 303
        finally:
            proxy.terminate()
            proxy.wait()
    logged = "".join(path.read_text() for path in tmp_path.glob("*.log"))
    assert "/people" in logged and "Zqname" not in logged
