"""Keeps calls to our own servers away from a proxy."""

import os


def bypass_proxy(*hosts: str) -> None:
    """A site's proxy cannot reach the servers on this machine."""
    if any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ):
        known = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
        listed = ",".join(filter(None, dict.fromkeys([*known.split(","), *hosts])))
        os.environ.update(dict.fromkeys(("no_proxy", "NO_PROXY"), "*" if known == "*" else listed))
