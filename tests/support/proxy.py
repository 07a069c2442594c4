"""Real nginx with TLS, from the configuration that the manual shows."""

import socket
import ssl
import subprocess
from contextlib import contextmanager, suppress

import httpx

from support.judges import documented, need
from support.running import RunningService, free_port, wait_for

# Only the browser is told that this name means 127.0.0.1, so the service cannot reach its own public address.
PUBLIC_HOST = "archive.test"
PREFIX = "/preservation"
MAIN_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
error_log error.log;
events {{}}
http {{
    access_log access.log;
    client_body_temp_path temporary;
    proxy_temp_path temporary;
    fastcgi_temp_path temporary;
    uwsgi_temp_path temporary;
    scgi_temp_path temporary;
    {server}
}}
"""


def self_signed(folder):
    """Write `certificate.pem` and `key.pem` for 127.0.0.1 and the public host, and return the certificate's path."""
    need("openssl")
    folder.mkdir(parents=True, exist_ok=True)
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"]
    names = ["-subj", f"/CN={PUBLIC_HOST}", "-addext", f"subjectAltName=DNS:{PUBLIC_HOST},IP:127.0.0.1"]
    command = ["openssl", "req", "-x509", *key, *names, "-out", "certificate.pem"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "certificate.pem"


def is_listening(port):
    with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


class Proxy:
    """nginx on a free port, whose address is known before the service behind it starts."""

    def __init__(self, folder):
        need("nginx")
        self.folder = folder
        self.port = free_port()
        self.public_url = f"https://{PUBLIC_HOST}:{self.port}{PREFIX}"
        self.local_url = f"https://127.0.0.1:{self.port}{PREFIX}"
        self.trust = ssl.create_default_context(cafile=self_signed(folder))

    @contextmanager
    def serving(self, service_url):
        """Run nginx in front of the service at this address."""
        server = documented("production.md", "nginx")
        server = server.replace("listen 443", f"listen 127.0.0.1:{self.port}")
        server = server.replace("archive.example.org", PUBLIC_HOST)
        server = server.replace("/etc/ssl/aipflow", str(self.folder))
        server = server.replace("http://127.0.0.1:8080", service_url)
        (self.folder / "nginx.conf").write_text(MAIN_CONFIGURATION.format(server=server))
        with subprocess.Popen(["nginx", "-p", self.folder, "-c", "nginx.conf", "-e", "error.log"]) as nginx:
            try:
                wait_for(lambda: nginx.poll() is not None or is_listening(self.port))
                assert nginx.poll() is None, (self.folder / "error.log").read_text()
                yield
            finally:
                nginx.terminate()


class ProxiedService(RunningService):
    """A service that programs and browsers reach through nginx. `url` is still its own address."""

    def __init__(self, home, url, proxy):
        self.proxy = proxy
        super().__init__(home, url=url)

    def client(self, user=None, *, cookie=False):
        http = httpx.Client(base_url=self.proxy.local_url, verify=self.proxy.trust, trust_env=False, timeout=120)
        if user:
            login = {"username": user, "password": self.password(user)}
            token = http.post("/auth/token", json=login).raise_for_status().json()["access_token"]
            http.headers.update({"Cookie": f"_token={token}"} if cookie else {"Authorization": f"Bearer {token}"})
        return http
