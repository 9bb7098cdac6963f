"""Where each version of TopSpin keeps each file of an experiment."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Literal, Self


@dataclass(frozen=True)
class Layout:
    folder: Path
    procno: str = "1"

    @classmethod
    def at(cls, path: Path) -> Self:
        """`path` is the experiment, or the 'pdata/2' in it that TopSpin shows."""
        return cls(path.parent.parent, path.name) if path.parent.name == "pdata" else cls(path)

    @property
    def processed(self) -> Path:
        return self.folder / "pdata" / self.procno

    def program(self, name: str) -> Path | None:
        """Expanded where that is kept. From 4.0.8 to 4.1.3, and in lists/, it is the raw source."""
        return self._first("pulseprogram.precomp", "pulseprogram", *self._listed("pp", name))

    def list(self, kind: Literal["gp", "vd"], *names: str) -> Path | None:
        """A ramp, a shape or a delay list: in the folder up to TopSpin 3, and then in lists/."""
        plain = [PureWindowsPath(name).name for name in names]
        return self._first(*plain, *(path for name in plain for path in self._listed(kind, name)))

    @staticmethod
    def _listed(kind: str, name: str) -> tuple[str, str]:
        name = PureWindowsPath(name).name
        return f"lists/{kind}/{name}", f"lists/{kind}/user/{name}"

    def _first(self, *names: str) -> Path | None:
        usable = (name for name in names if name and len(name) < 200 and "\0" not in name)
        return next((file for name in usable if (file := self.folder / name).is_file()), None)
