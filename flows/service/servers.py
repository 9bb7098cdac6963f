"""Starts and stops our own child processes: the Prefect server and the dashboard."""

import ipaddress
import json
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import urlsplit

from flows.proxy import bypass_proxy
from palma_core.errors import InputError
from palma_core.store.files import write_json

if TYPE_CHECKING:  # `palma --help` imports this module, and need not wait for the models
    from palma_core.store.store import Store

LOOPBACK = "127.0.0.1"
# Environment variables, since arguments are visible to all users.
PASSWORD, PREFECT_PASSWORD = "PALMA_PASSWORD", "PALMA_PREFECT_PASSWORD"
_START_TIMEOUT = 180.0


@dataclass
class Child:
    name: str
    arguments: Sequence[str]  # of `flows.service.child_process`
    environment: Mapping[str, str] = field(default_factory=dict)
    log: Path | None = None  # by default it writes where we do
    url: str = ""
    health: str = ""  # a path under `url` that answers once it is ready
    once_ready: Path | None = None  # a file that is made then
    _process: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        # -P: a folder named `flows` or `dashboard` where the user stands must not be imported.
        command = [sys.executable, "-P", "-m", "flows.service.child_process"]
        output = self.log.open("ab") if self.log else None
        self._process = subprocess.Popen(
            [*command, str(os.getpid()), *self.arguments],
            env={**os.environ, **self.environment},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        if output:
            output.close()
        return self

    @property
    def alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def wait(self) -> Self:
        deadline = time.monotonic() + _START_TIMEOUT
        while self.health and not answers(self.url + self.health):
            if not self.alive or time.monotonic() > deadline:
                raise InputError(
                    self.log or self.name, f"the {self.name} did not start. Its log says why."
                )
            time.sleep(0.2)
        if self.once_ready:
            self.once_ready.touch()
        return self

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(15)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()


def answers(url: str) -> bool:
    """Asked directly, so that no proxy is involved."""
    parts = urlsplit(url)
    kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
    connection = kind(parts.hostname or "", parts.port, timeout=3)
    try:
        connection.request("GET", parts.path)
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def claim_port(host: str, port: int, option: str) -> int:
    """`port` if it is free, or for 0 any free one."""
    password = PREFECT_PASSWORD if option == "--prefect-port" else PASSWORD
    if not is_loopback(host) and not os.environ.get(password):
        raise InputError(
            f"{option.replace('port', 'host')} {host}",
            f"would let other machines in, so it needs a password. Set {password} in the "
            "environment.",
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(
            f"port {port} on {host}",
            f"is already in use, or not ours to take ({os.strerror(error.errno or 0)}). Stop what "
            f"uses it, or choose another with {option}.",
        ) from None


def prefect_server(store: "Store", host: str = LOOPBACK, port: int = 0) -> Child:
    """Its database lives in the store, unless the environment names another."""
    port = claim_port(host, port, "--prefect-port")
    home, url = store.create().root / "prefect", _url(host, port)
    home.mkdir(exist_ok=True)
    bypass_proxy(urlsplit(url).hostname or host)
    # A server that was killed while it first built its database would never start on it again.
    for file in () if (home / "built").exists() else home.glob("prefect.db*"):
        file.unlink()
    environment = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"{url}/api",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": url,
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
        # One by one, the states of a job's tasks cost the server as much as the job itself.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    }
    if password := _prefect_password(home / "password"):
        environment["PREFECT_SERVER_API_AUTH_STRING"] = _sign_in(password)
    write_json(home / "address.json", f"{url}/api")
    return Child(
        "Prefect server",
        ["prefect", host, str(port)],
        environment,
        home / "server.log",
        url,
        "/api/health",
        home / "built",
    )


def running_prefect(store: "Store") -> str | None:
    """The API of the server that `palma up` or `palma watch` keeps for this store, if it is up."""
    with suppress(OSError, ValueError):
        url = str(json.loads((store.root / "prefect" / "address.json").read_bytes()))
        if answers(f"{url}/health"):
            with suppress(FileNotFoundError):
                _sign_in((store.root / "prefect" / "password").read_text(encoding="utf-8"))
            return url
    return None


def _prefect_password(file: Path) -> str | None:
    """Never the dashboard's: whoever gets into Prefect can run commands on its workers. Where the
    dashboard has one and Prefect is given none, it gets one that only our own user can read."""
    password, dashboards = os.environ.get(PREFECT_PASSWORD), os.environ.get(PASSWORD)
    if password and password == dashboards:
        raise InputError(
            PREFECT_PASSWORD,
            f"is the same as {PASSWORD}, so every viewer could run commands. Choose another.",
        )
    if dashboards and not password:
        with suppress(FileNotFoundError):
            password = file.read_text(encoding="utf-8")
        password = password if password and password != dashboards else secrets.token_urlsafe(24)
    file.unlink(missing_ok=True)
    if password:
        file.touch(0o600)
        file.write_text(password, encoding="utf-8")
    return password


def _sign_in(password: str) -> str:
    """This process, and those that it starts."""
    credentials = os.environ["PREFECT_API_AUTH_STRING"] = f"palma:{password}"
    return credentials


def dashboard_server(
    store: "Store", host: str, port: int, config: Path | None, read_only: bool
) -> Child:
    port = claim_port(host, port, "--port")
    page = find_spec("dashboard")
    assert page and page.origin
    options = {
        "server.address": host,
        "server.port": port,
        "server.headless": "true",
        "server.fileWatcherType": "none",
        "server.maxUploadSize": 1024,
        "browser.gatherUsageStats": "false",
        "client.toolbarMode": "viewer",
        "client.showErrorDetails": "none",
        "logger.hideWelcomeMessage": "true",
        "logger.level": "warning",
        "theme.light.primaryColor": "#1f6fb2",
        "theme.dark.primaryColor": "#4c9be0",
    }
    arguments = [
        "streamlit",
        str(Path(page.origin).with_name("server.py")),
        *(f"--{key}={value}" for key, value in options.items()),
    ]
    if is_loopback(host):  # else a web page could reach it by pointing its own name at loopback
        arguments += [f"--server.allowedHosts={name}" for name in ("localhost", host)]
    from flows.service.live_config import for_children

    environment = for_children(config) | {
        "PALMA_STORE": str(store.root),
        "PALMA_CONFIG": str(config.absolute()) if config else "",
        "PALMA_READ_ONLY": "1" if read_only else "",
    }
    return Child("dashboard", arguments, environment, None, _url(host, port), "/_stcore/health")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _url(host: str, port: int) -> str:
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"
