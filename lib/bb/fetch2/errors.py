"""What fetching raises."""
from __future__ import annotations

from convect.secrets import without_credentials


class BBFetchException(Exception):
    """The base of every failure to fetch. `args` are the constructor's, so that one survives pickling."""

    def __init__(self, message: str) -> None:
        self._describe(message, message)

    def _describe(self, text: str, *args: object) -> None:
        self.msg = without_credentials(str(text))
        self.args = args

    def __str__(self) -> str:
        return self.msg

    def __repr__(self) -> str:
        # OE-Core reports a failure by its repr, which should be readable and have no password.
        return f"{type(self).__name__}: {self}"


class UntrustedUrl(BBFetchException):
    def __init__(self, url: str, message: str = "") -> None:
        self.url = url
        self._describe(message or f"The host of {url} is not in BB_ALLOWED_NETWORKS", url)


class MalformedUrl(BBFetchException):
    def __init__(self, url: str, message: str = "") -> None:
        self.url = url
        self._describe(message or f"{url} is not a valid URL", url)


class FetchError(BBFetchException):
    def __init__(self, message: str, url: str | None = None) -> None:
        self.url = url
        self._describe(f"Cannot fetch {url}: {message}" if url else f"Cannot fetch: {message}", message, url)


class ChecksumError(FetchError):
    def __init__(self, message: str, url: str | None = None, checksum: str | None = None) -> None:
        super().__init__(message, url)
        self.checksum = checksum


class NoChecksumError(FetchError):
    """BB_STRICT_CHECKSUM is on and the recipe gives no checksum."""


class UnpackError(BBFetchException):
    def __init__(self, message: str, url: str) -> None:
        self.url = url
        self._describe(f"Cannot unpack {url}: {message}", message, url)


class LocalModificationsError(UnpackError):
    def __init__(self, repodir: str, url: str, git_output: str) -> None:
        super().__init__(f"{repodir} has changes that an update could lose. Commit or stash them.\n{git_output}", url)
        self.args = (repodir, url, git_output)


class RebaseError(UnpackError):
    def __init__(self, repodir: str, url: str, git_output: str) -> None:
        advice = "Rebase them by hand; the remote named dldir has the new revision."
        super().__init__(f"The commits made in {repodir} conflict with the update. {advice}\n{git_output}", url)
        self.args = (repodir, url, git_output)


class NoMethodError(BBFetchException):
    def __init__(self, url: str) -> None:
        self.url = url
        self._describe(f"No fetch method takes {url}", url)


class MissingParameterError(BBFetchException):
    def __init__(self, missing: str, url: str) -> None:
        self.url, self.missing = url, missing
        self._describe(f"{url} lacks the parameter '{missing}'", missing, url)


class ParameterError(BBFetchException):
    def __init__(self, message: str, url: str) -> None:
        self.url = url
        self._describe(f"{url} cannot be used as written: {message}", message, url)


class NetworkAccess(BBFetchException):
    def __init__(self, url: str, cmd: str) -> None:
        self.url, self.cmd = url, cmd
        self._describe(f"BB_NO_NETWORK or BB_FETCH_PREMIRRORONLY forbids the network, which {url} needs for {cmd}",
                       url, cmd)


class NonLocalMethod(Exception):
    """Only file:// URLs were wanted."""
