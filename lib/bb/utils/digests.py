"""Checksums of files, in hexadecimal."""
from __future__ import annotations


def _digest(algorithm: str, filename: str) -> str:
    import hashlib
    # Hosts in FIPS mode offer MD5 only to callers who say that it guards nothing.
    state = hashlib.new(algorithm, usedforsecurity=algorithm != "md5")
    with open(filename, "rb", buffering=0) as file:
        while block := file.read(1 << 18):
            state.update(block)
    return state.hexdigest()


def md5_file(filename: str) -> str:
    return _digest("md5", filename)


def sha1_file(filename: str) -> str:
    return _digest("sha1", filename)


def sha256_file(filename: str) -> str:
    return _digest("sha256", filename)


def sha384_file(filename: str) -> str:
    return _digest("sha384", filename)


def sha512_file(filename: str) -> str:
    return _digest("sha512", filename)


def goh1_file(filename: str) -> str:
    """Go's "h1" checksum of a module's zip archive; any other file counts as a go.mod."""
    import zipfile
    from hashlib import sha256
    try:
        with zipfile.ZipFile(filename) as module:
            members = [(sha256(module.read(name)).hexdigest(), name) for name in sorted(module.namelist())]
    except zipfile.BadZipFile:
        members = [(sha256_file(filename), "go.mod")]
    return sha256("".join(f"{digest}  {name}\n" for digest, name in members).encode()).hexdigest()
