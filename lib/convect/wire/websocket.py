"""As much of a websocket client (RFC 6455) as the hash server needs; Python's standard library has none."""
from __future__ import annotations

import base64
import contextlib
import hashlib
import json
import os
from typing import Any
from urllib.parse import SplitResult, quote, unquote, urlsplit

from .channel import MAX_MESSAGE, Channel, connect_tcp

TEXT, CLOSE, PING, PONG = 1, 8, 9, 10
ACCEPT_SUFFIX = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
MAX_HEADERS = 200


def frame(opcode: int, payload: bytes) -> bytes:
    size = len(payload)
    if size < 126:
        length = bytes([0x80 | size])
    elif size < 1 << 16:
        length = b"\xfe" + size.to_bytes(2, "big")
    else:
        length = b"\xff" + size.to_bytes(8, "big")
    mask = os.urandom(4)
    masked = int.from_bytes(payload, "big") ^ int.from_bytes((mask * (size // 4 + 1))[:size], "big")
    return bytes([0x80 | opcode]) + length + mask + masked.to_bytes(size, "big")


class Websocket(Channel):
    """Carries each line, however long, in a message of its own."""

    def handshake(self, url: SplitResult) -> None:
        key = base64.b64encode(os.urandom(16))
        target = quote((url.path or "/") + ("?" + url.query if url.query else ""), safe="/?&=%:@+,;")
        request = [f"GET {target} HTTP/1.1", f"Host: {url.netloc.rpartition('@')[2]}", "Upgrade: websocket",
                   "Connection: Upgrade", f"Sec-WebSocket-Key: {key.decode()}", "Sec-WebSocket-Version: 13"]
        if url.username:
            login = unquote(f"{url.username}:{url.password or ''}")
            request.append("Authorization: Basic " + base64.b64encode(login.encode()).decode())
        self.socket.sendall("\r\n".join([*request, "", ""]).encode())

        status = super().line().strip()
        if status.split()[1:2] != ["101"]:
            raise ConnectionError(f"the server answered {status[:80]!r} instead of opening a websocket")
        expected = base64.b64encode(hashlib.sha1(key + ACCEPT_SUFFIX, usedforsecurity=False).digest()).decode()
        accepted = False
        for _ in range(MAX_HEADERS):
            name, _colon, value = super().line().strip().partition(":")
            if not name and accepted:
                return
            if not name:
                break
            accepted |= name.lower() == "sec-websocket-accept" and value.strip() == expected
        raise ConnectionError("the server did not accept the websocket's key")

    def send_lines(self, lines: list[str]) -> None:
        self.socket.sendall(b"".join(frame(TEXT, line.encode()) for line in lines))

    def send_json(self, text: str, max_chunk: int) -> None:
        self.send_lines([text])

    def line(self) -> str:
        whole = bytearray()
        while True:
            first, size = self.take(2)
            if size > 127:
                raise ConnectionError("the server sent a masked frame")
            if size >= 126:
                size = int.from_bytes(self.take(2 if size == 126 else 8), "big")
            if len(whole) + size > MAX_MESSAGE:
                raise ConnectionError("the server sent a message that is too long")
            payload = self.take(size)
            opcode = first & 0x0F
            if opcode == CLOSE:
                raise ConnectionError("the server closed the connection")
            if opcode == PING:
                self.socket.sendall(frame(PONG, bytes(payload)))
            elif opcode != PONG:
                whole += payload
                if first & 0x80:
                    return whole.decode()

    def message(self) -> Any:
        return json.loads(self.line())

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.socket.setblocking(False)
            self.socket.send(frame(CLOSE, (1000).to_bytes(2, "big")))
        super().close()


def open_websocket(address: str, timeout: float) -> Websocket:
    url = urlsplit(address)
    secure = url.scheme == "wss"
    connected = connect_tcp(url.hostname or "", url.port or (443 if secure else 80), timeout)
    try:
        if secure:
            from .authorities import trusting_context
            connected = trusting_context().wrap_socket(connected, server_hostname=url.hostname)
        websocket = Websocket(connected)
        websocket.handshake(url)
        return websocket
    except BaseException:
        connected.close()
        raise
