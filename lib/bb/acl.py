"""POSIX access control lists, read from the extended attributes in which Linux keeps them."""
from __future__ import annotations

import grp
import os
import pwd
import struct
from typing import Any, Iterator

from bb.xattr import getxattr

ACL_TYPE_ACCESS, ACL_TYPE_DEFAULT = 0x8000, 0x4000
ACL_USER_OBJ, ACL_USER, ACL_GROUP_OBJ, ACL_GROUP, ACL_MASK, ACL_OTHER = (1 << bit for bit in range(6))
ACL_EXECUTE, ACL_WRITE, ACL_READ = 1, 2, 4

_ATTRIBUTES = {ACL_TYPE_ACCESS: "system.posix_acl_access", ACL_TYPE_DEFAULT: "system.posix_acl_default"}
_TAGS = {ACL_USER_OBJ: "user", ACL_USER: "user", ACL_GROUP_OBJ: "group", ACL_GROUP: "group", ACL_MASK: "mask",
         ACL_OTHER: "other"}
_HEADER_BYTES = 4


class Entry:
    """One rule. `qualifier` is the id of the user or group that it names, if it names one."""

    def __init__(self, tag: int, qualifier: int | None, mode: int) -> None:
        self.tag, self.qualifier, self.mode = tag, qualifier, mode

    def __str__(self) -> str:
        """As getfacl spells it."""
        name = ""
        if self.qualifier is not None:
            name = pwd.getpwuid(self.qualifier)[0] if self.tag == ACL_USER else grp.getgrgid(self.qualifier)[0]
        rights = "".join(letter if self.mode & ACL_READ >> place else "-" for place, letter in enumerate("rwx"))
        return f"{_TAGS[self.tag]}:{name}:{rights}"


class ACL:
    def __init__(self, entries: list[Entry]) -> None:
        self._entries = entries

    def entries(self) -> Iterator[Entry]:
        return iter(self._entries)

    @classmethod
    def from_path(cls, path: Any, typ: int) -> ACL:
        """A file without an access list of its own has the one that its mode implies."""
        stored = getxattr(path, _ATTRIBUTES[typ])
        if isinstance(stored, bytes):
            return cls([Entry(tag, who if tag in (ACL_USER, ACL_GROUP) else None, mode)
                        for tag, mode, who in struct.iter_unpack("<HHI", stored[_HEADER_BYTES:])])
        implied = ((ACL_USER_OBJ, 6), (ACL_GROUP_OBJ, 3), (ACL_OTHER, 0)) if typ == ACL_TYPE_ACCESS else ()
        return cls([Entry(tag, None, os.stat(path).st_mode >> shift & 7) for tag, shift in implied])
