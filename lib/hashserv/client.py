"""Everything that a hash equivalence server can be asked."""
from __future__ import annotations

import json
from typing import Any, Iterable, Mapping

from convect.wire import client


class Client(client.Client):
    greeting = "OEHASHEQUIV 1.1"

    def __init__(self, username: str | None = None, password: str | None = None, address: str = "") -> None:
        super().__init__(address)
        self.username = username
        self.password = password
        self._acting_as: str | None = None

    def _opening_requests(self) -> list[dict[str, Any]]:
        if not self.username:
            return []
        login = {"auth": {"username": self.username, "token": self.password}}
        return [login, {"become-user": {"username": self._acting_as}}] if self._acting_as else [login]

    def _call(self, command: str, /, **fields: Any) -> Any:
        return self.invoke({command: fields})

    def get_unihash(self, method: str, taskhash: str) -> str | None:
        return self.get_unihash_batch([(method, taskhash)])[0]

    def get_unihash_batch(self, args: Iterable[tuple[str, str]]) -> list[str | None]:
        """The unihash, or None, of each (method, taskhash)."""
        return [answer or None for answer in self._ask_lines("get-stream", map(" ".join, args))]

    def unihash_exists(self, unihash: str) -> bool:
        return self.unihash_exists_batch([unihash])[0]

    def unihash_exists_batch(self, unihashes: Iterable[str]) -> list[bool]:
        return [answer == "true" for answer in self._ask_lines("exists-stream", unihashes)]

    def get_taskhash(self, method: str, taskhash: str, all_properties: bool = False) -> Any:
        return self._call("get", method=method, taskhash=taskhash, all=all_properties)

    def get_outhash(self, method: str, outhash: str, taskhash: str, with_unihash: bool = True) -> Any:
        return self._call("get-outhash", method=method, outhash=outhash, taskhash=taskhash, with_unihash=with_unihash)

    def report_unihash(self, taskhash: str, method: str, outhash: str, unihash: str,
                       extra: Mapping[str, Any] | None = None) -> Any:
        """The answer's "unihash" is the one that the task has from now on."""
        return self.invoke({"report": dict(extra or {}, method=method, taskhash=taskhash, outhash=outhash,
                                           unihash=unihash)})

    def report_unihash_equiv(self, taskhash: str, method: str, unihash: str,
                             extra: Mapping[str, Any] | None = None) -> Any:
        return self.invoke({"report-equiv": dict(extra or {}, method=method, taskhash=taskhash, unihash=unihash)})

    def get_stats(self) -> Any:
        return self._call("get-stats")

    def reset_stats(self) -> Any:
        return self._call("reset-stats")

    def backfill_wait(self) -> int:
        return self._call("backfill-wait")["tasks"]

    def remove(self, where: dict[str, str]) -> Any:
        return self._call("remove", where=where)

    def clean_unused(self, max_age: float) -> Any:
        return self._call("clean-unused", max_age_seconds=max_age)

    def get_db_usage(self) -> dict[str, dict[str, int]]:
        return self._call("get-db-usage")["usage"]

    def get_db_query_columns(self) -> list[str]:
        return self._call("get-db-query-columns")["columns"]

    def gc_status(self) -> Any:
        return self._call("gc-status")

    def gc_mark(self, mark: str, where: dict[str, str]) -> Any:
        return self._call("gc-mark", mark=mark, where=where)

    def gc_mark_stream(self, mark: str, rows: Iterable[str]) -> dict[str, int]:
        """Each row is a condition: "COLUMN VALUE COLUMN VALUE ..."."""
        conditions = (dict(zip(words[::2], words[1::2])) for words in map(str.split, rows))
        answers = self._ask_lines("gc-mark-stream", (json.dumps({"mark": mark, "where": one}) for one in conditions))
        return {"count": sum(json.loads(answer)["count"] for answer in answers)}

    def gc_sweep(self, mark: str) -> Any:
        return self._call("gc-sweep", mark=mark)

    def auth(self, username: str, token: str) -> Any:
        user = self._call("auth", username=username, token=token)
        self.username, self.password, self._acting_as = username, token, None
        return user

    def become_user(self, username: str) -> Any:
        user = self._call("become-user", username=username)
        self._acting_as = None if username == self.username else username
        return user

    def refresh_token(self, username: str | None = None) -> Any:
        user = self.invoke({"refresh-token": {"username": username} if username else {}})
        if user["username"] == self.username:
            self.password = user["token"]
        return user

    def get_user(self, username: str | None = None) -> Any:
        return self.invoke({"get-user": {"username": username} if username else {}})

    def get_all_users(self) -> list[dict[str, Any]]:
        return self._call("get-all-users")["users"]

    def new_user(self, username: str, permissions: Iterable[str]) -> Any:
        return self._call("new-user", username=username, permissions=list(permissions))

    def set_user_perms(self, username: str, permissions: Iterable[str]) -> Any:
        return self._call("set-user-perms", username=username, permissions=list(permissions))

    def delete_user(self, username: str) -> Any:
        return self._call("delete-user", username=username)
