"""Lines of text over a unix or TCP socket."""
from __future__ import annotations

import json
import os
import socket
from typing import Any

MAX_LINE = 64 * 1024
MAX_MESSAGE = 256 * 1024 * 1024


class Channel:
    """Ends each line with a newline, and cuts long JSON into chunks."""

    def __init__(self, connected: socket.socket) -> None:
        self.socket = connected
        self.unread = bytearray()

    def send_lines(self, lines: list[str]) -> None:
        self.socket.sendall(("\n".join(lines) + "\n").encode())

    def send_json(self, text: str, max_chunk: int) -> None:
        if len(text) < max_chunk:
            self.send_lines([text])
            return
        chunks = [text[at:at + max_chunk] for at in range(0, len(text), max_chunk)]
        # BitBake's server strips the spaces that end a chunk, though they are part of a string.
        chunks = [chunk[:-1] + "\\u0020" if chunk.endswith(" ") else chunk for chunk in chunks]
        self.send_lines(['{"chunk-stream": null}', *chunks, ""])

    def line(self) -> str:
        while (end := self.unread.find(b"\n")) < 0:
            if len(self.unread) > MAX_LINE:
                raise ConnectionError("the server sent a line that is too long")
            self.fill()
        return self.take(end + 1)[:-1].decode()

    def message(self) -> Any:
        first = json.loads(self.line())
        if not isinstance(first, dict) or "chunk-stream" not in first:
            return first
        whole = bytearray()
        while chunk := self.line():
            whole += chunk.encode()
            if len(whole) > MAX_MESSAGE:
                raise ConnectionError("the server sent a message that is too long")
        return json.loads(whole)

    def take(self, count: int) -> bytearray:
        while len(self.unread) < count:
            self.fill()
        taken = self.unread[:count]
        del self.unread[:count]
        return taken

    def fill(self) -> None:
        data = self.socket.recv(65536)
        if not data:
            raise ConnectionError("the server closed the connection")
        self.unread += data

    def close(self) -> None:
        self.socket.close()


def connect_tcp(host: str, port: int, timeout: float) -> socket.socket:
    connected = socket.create_connection((host or "localhost", port), timeout)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connected


def connect_unix(path: str, timeout: float) -> socket.socket:
    folder = None
    connected = socket.socket(socket.AF_UNIX)
    try:
        # A socket's name has 108 bytes at most, and changing directory would disturb other threads.
        if len(os.fsencode(path)) >= 108:
            folder = os.open(os.path.dirname(path) or ".", os.O_PATH)
            path = f"/proc/self/fd/{folder}/{os.path.basename(path)}"
        # With a timeout already set, a busy server's full queue would be an error instead of a wait.
        connected.connect(path)
        connected.settimeout(timeout)
        return connected
    except BaseException:
        connected.close()
        raise
    finally:
        if folder is not None:
            os.close(folder)


def open_channel(address: str, timeout: float) -> Channel:
    if address.startswith("unix://"):
        return Channel(connect_unix(address[len("unix://"):], timeout))
    if address.startswith(("ws://", "wss://")):
        from .websocket import open_websocket
        return open_websocket(address, timeout)
    host, colon, port = address.rpartition(":")
    if not colon or not port.isdecimal() or int(port) > 65535:
        raise ConnectionError("an address is HOST:PORT, unix://PATH, ws://HOST:PORT or wss://HOST:PORT")
    return Channel(connect_tcp(host.strip("[]"), int(port), timeout))
