"""The store and the config that the dashboard was started on."""

import os
import threading
from functools import cache
from pathlib import Path

import streamlit as st

from flows.service.live_config import LiveConfig
from palma_core.config import Config
from palma_core.errors import InputError
from palma_core.store.record import Record
from palma_core.store.store import Store


def store() -> Store:
    return Store(Path(os.environ.get("PALMA_STORE", "palma-store")))


@cache
def _live_config() -> LiveConfig:
    file = os.environ.get("PALMA_CONFIG")
    return LiveConfig(Path(file) if file else None)


def config() -> Config:
    return _live_config().current()


def config_complaint() -> str | None:
    config()
    return _live_config().complaint


def read_only() -> bool:
    return bool(os.environ.get("PALMA_READ_ONLY")) or config().service.read_only


def require_writable() -> None:
    if read_only():
        raise InputError("This dashboard", "is read-only.")


@st.cache_resource(show_spinner=False)
def _known(root: Path) -> tuple[threading.Lock, dict[str, tuple[int, Record]]]:
    return threading.Lock(), {}


def records() -> list[Record]:
    """Newest first, without regions. Only the files that changed since the last call are read."""
    opened = store()
    lock, known = _known(opened.root)
    with lock:
        stamps = opened.stamps()
        for name in known.keys() - stamps.keys():
            del known[name]
        for name, stamp in stamps.items():
            if known.get(name, (None,))[0] != stamp and (record := opened.get(name, brief=True)):
                known[name] = stamp, record
        return sorted(
            (record for _, record in known.values()), key=lambda record: record.date, reverse=True
        )


def experiments() -> dict[str, Record]:
    """The finished, single ones, by id."""
    return {one.id: one for one in records() if one.result and one.kind == "experiment"}
