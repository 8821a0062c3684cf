"""Keep other sites' pages away from a server that has no token.

A browser lets any page post to any address, and names the page in `Origin`. A site can also make
its own name resolve to 127.0.0.1, and is then seen in `Host`.
"""

import ipaddress
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit


def _name(address: str) -> str:
    """Of "host:port", or of a URL."""
    try:
        return urlsplit(address if "//" in address else f"//{address}").hostname or ""
    except ValueError:
        return ""


def is_loopback(name: str) -> bool:
    """Whether a host's name or address is this machine's own."""
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")


@dataclass(frozen=True)
class Origins:
    """The hosts and origins whose requests are taken."""

    on_loopback: bool = True
    allowed: Collection[str] = ()  # names, or "*"

    def _is_allowed(self, name: str) -> bool:
        return "*" in self.allowed or (bool(name) and name in map(_name, self.allowed))

    def invites(self, headers: Mapping[bytes, bytes]) -> bool:
        """Is the request from a page of one of the allowed sites?"""
        origin = headers.get(b"origin", b"").decode("latin-1").lower()
        return bool(origin) and self._is_allowed(_name(origin))

    def objection(self, headers: Mapping[bytes, bytes]) -> str | None:
        host, origin = (headers.get(x, b"").decode("latin-1").lower() for x in (b"host", b"origin"))
        is_local = not host or is_loopback(_name(host))
        if self.on_loopback and not is_local and not self._is_allowed(_name(host)):
            return "this Host is not served; behind a proxy, give jaxrna serve --allow-host NAME"
        if origin and origin.partition("//")[2] != host and not self._is_allowed(_name(origin)):
            return "this Origin is another site; to let it in, give jaxrna serve --allow-host NAME"
        return None
