"""Makes a folder behave like a faulty share, in every Python process that has this on its path.

$PALMA_FAULTS names a JSON file of folders and their faults, which may change at any time.
"""

import errno
import json
import os
import signal
import sys
import time

_FILE, _stat, _lstat = os.environ["PALMA_FAULTS"], os.stat, os.lstat
_AREA = os.path.dirname(_FILE)
_hoard = []


def _fault_of(path):
    try:
        with open(_FILE, "rb") as stream:
            faults = json.load(stream)
    except FileNotFoundError:
        return None
    return next((kind for top, kind in faults.items() if f"{path}/".startswith(f"{top}/")), None)


def _touch(path):
    path = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(path, str) or not path.startswith(_AREA) or path == _FILE:
        return
    while (fault := _fault_of(path)) == "hang":
        time.sleep(0.1)
    if fault == "stale":
        raise OSError(errno.ESTALE, os.strerror(errno.ESTALE), path)
    context = sys.modules.get("prefect.context")
    if fault and path.endswith("/ser") and context and context.FlowRunContext.get():
        _spoil_job(fault, path)


def _spoil_job(fault, path):
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if fault == "greedy":
        _hoard.append(b"x" * 2**30)
    while _fault_of(path) in ("slow", "greedy"):
        time.sleep(0.1)
    if fault == "busy":
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE), path)


def _guarded(real):
    def stat(path, **options):
        _touch(path)
        return real(path, **options)

    for supported in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
        supported.update([stat] * (real in supported))
    return stat


os.stat, os.lstat = _guarded(_stat), _guarded(_lstat)
sys.addaudithook(
    lambda event, given: event in ("open", "os.listdir", "os.scandir") and _touch(given[0])
)
