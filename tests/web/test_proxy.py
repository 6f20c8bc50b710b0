import asyncio
import socket
import subprocess
import time
from contextlib import closing, suppress

import httpx
import pytest

from albumzip.errors import AlbumzipError
from albumzip.web.guard import allowed_host
from albumzip.web.server import _listen
from tests import photos
from tests.serving import TOKEN, serving

NGINX = """
daemon off; master_process off; pid pid; error_log stderr; events {}
http {
  access_log off; client_body_temp_path .; proxy_temp_path .;
  fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  server {
    listen 127.0.0.1:PORT;
    location /default/ { proxy_pass URL/; }
    location /host/ { proxy_pass URL/; proxy_set_header Host $host; }
    location /whole/ { proxy_pass URL/; proxy_set_header Host $http_host; }
  }
}
"""
ORIGINS = {
    "https://photos.test": 200,
    "http://photos.test:8080": 200,
    "https://nas.test:8443": 200,
    "https://nas.test": 403,
    "https://photos.test.example": 403,
    "https://example": 403,
    "null": 403,
}


def test_behind_nginx_the_allowed_origins_pass_and_no_others(program, tmp_path):
    nginx = program("nginx", "/usr/sbin/nginx")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = "--allow-host", "Photos.test", "--allow-host", "nas.test:8443"
    with serving(tmp_path, photos.GOLDEN / "format-1", *flags) as server:
        (tmp_path / "conf").write_text(NGINX.replace("PORT", str(port)).replace("URL", server.url))
        with subprocess.Popen([nginx, "-p", tmp_path, "-c", "conf", "-e", "stderr"]) as proxy:
            try:
                statuses = list(asked_through(port))
            finally:
                proxy.terminate()
        mixed = {"Host": "photos.test:8264", "Origin": "http://photos.test:9"}
        assert server.http.get("/ui/library", headers=mixed).status_code == 403
    assert statuses == list(ORIGINS.values()) * 3


def asked_through(port):
    for _ in range(300):
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            break
        time.sleep(0.1)
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client:
        for location in ("default", "host", "whole"):
            for origin, status in ORIGINS.items():
                host = origin.partition("://")[2] if status == 200 else "nas.test:8443"
                headers = {"Host": host, "Origin": origin, "Authorization": f"Bearer {TOKEN}"}
                yield client.post(
                    f"/{location}/ui/download?words=empty", headers=headers
                ).status_code


def test_a_host_may_be_typed_as_a_link():
    assert allowed_host("https://NAS.test:8443/") == ("nas.test", 8443)
    assert allowed_host("::1") == allowed_host("[::1]") == ("::1", None)
    with pytest.raises(AlbumzipError, match="NAME:PORT"):
        allowed_host("nas.test/photos")


def test_small_replies_are_not_held_back():
    async def accept():
        accepted = asyncio.Queue()
        listener = _listen("127.0.0.1", 0)
        async with await asyncio.start_server(lambda _, w: accepted.put(w), sock=listener):
            with (
                socket.create_connection(listener.getsockname()),
                closing(await accepted.get()) as end,
            ):
                return end.get_extra_info("socket").getsockopt(
                    socket.IPPROTO_TCP, socket.TCP_NODELAY
                )

    assert asyncio.run(accept())
