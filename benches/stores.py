"""Local object stores for the tests and the benchmark, and a proxy that makes trouble."""

import http.client
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

HOST = "127.0.0.1"
KEY_ID, SECRET = "DUMMYKEYID", "ZHVtbXktc2VjcmV0"


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def environment(port: int) -> dict[str, str]:
    """This process's, with dummy credentials, and every endpoint of every cloud on this machine."""
    url, clouds = (
        f"http://{HOST}:{port}",
        ("AWS_", "AZURE_", "GOOGLE_", "SERVICE_ACCOUNT", "IDENTITY_"),
    )
    own = {name: value for name, value in os.environ.items() if not name.startswith(clouds)}
    return own | {
        "NO_PROXY": HOST,
        "no_proxy": HOST,
        "AWS_ACCESS_KEY_ID": KEY_ID,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_REGION": "us-east-1",
        "AWS_ALLOW_HTTP": "true",
        "AWS_ENDPOINT_URL": url,
        "AWS_ENDPOINT_URL_STS": url,
        "AWS_METADATA_ENDPOINT": url,
        "AWS_EC2_METADATA_SERVICE_ENDPOINT": url,
        "AZURE_STORAGE_CONNECTION_STRING": f"AccountName=dummy;AccountKey={SECRET};"
        f"BlobEndpoint={url}/dummy",
        "AZURE_MSI_ENDPOINT": url,
        "AZURE_AUTHORITY_HOST": url,
        "GOOGLE_BEARER_TOKEN": SECRET,
        "GOOGLE_BASE_URL": url,
        "GCE_METADATA_HOST": f"{HOST}:{port}",
        "GCE_METADATA_IP": f"{HOST}:{port}",
    }


@contextmanager
def server(command: list[Any], **variables: str) -> Iterator[int]:
    """Runs a command that takes a port as its last word, and gives the port once it listens."""
    port, quiet = free_port(), subprocess.DEVNULL
    with subprocess.Popen(
        [*command, str(port)], env=environment(port) | variables, stdout=quiet, stderr=quiet
    ) as child:
        try:
            while True:
                with suppress(ConnectionError), socket.create_connection((HOST, port)):
                    break
                if child.poll() is not None:
                    raise RuntimeError(f"{command} did not start")
                time.sleep(0.1)
            yield port
        finally:
            child.kill()


MOTO = [sys.executable, "-m", "moto.server", "-H", HOST, "-p"]


def s3_client(port: int) -> Any:
    import boto3

    return boto3.client(
        "s3",
        "us-east-1",
        endpoint_url=f"http://{HOST}:{port}",
        aws_access_key_id=KEY_ID,
        aws_secret_access_key=SECRET,
    )


class Proxy(ThreadingHTTPServer):
    """Passes requests on after `delay` seconds. `trouble` is shown each as its method and path,
    and may return a status to answer with, or "cut" to break off the answer."""

    request_queue_size = 128

    def __init__(self, upstream: int, delay: float = 0) -> None:
        super().__init__((HOST, 0), _Relay)
        self.upstream, self.delay = upstream, delay
        self.trouble: Callable[[str, str], int | str | None] = lambda method, path: None
        self.seen: list[tuple[str, str, str | None]] = []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def handle_error(self, *_: object) -> None:
        """A client that is killed leaves its connections broken."""

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class _Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Proxy

    def relay(self) -> None:
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.command, self.path, self.headers["Range"]))
        time.sleep(self.server.delay)
        trouble = self.server.trouble(self.command, self.path)
        if isinstance(trouble, int):
            # As real stores do, it repeats who was asking.
            code = "AccessDenied" if trouble == 403 else "SlowDown"
            body = f"<Error><Code>{code}</Code>{self.headers['Authorization']}</Error>".encode()
            status, headers = trouble, [("Content-Length", str(len(body)))]
        else:
            with closing(http.client.HTTPConnection(HOST, self.server.upstream)) as upstream:
                upstream.request(self.command, self.path, sent, dict(self.headers))
                answer = upstream.getresponse()
                status, body, headers = answer.status, answer.read(), answer.getheaders()
        self.send_response_only(status)
        for name, value in headers:
            if name.lower() not in ("connection", "transfer-encoding"):
                self.send_header(name, value)
        if not any(name.lower() == "content-length" for name, _ in headers):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.close_connection = trouble == "cut"
        if self.command != "HEAD":
            self.wfile.write(body[: len(body) // 2] if trouble == "cut" else body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def log_message(self, *_: object) -> None:
        """It is silent."""
