"""Works out a Bruker experiment's timing: from the user, the stored program, or a stock name."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from palma_core.readers.b_values import RECTANGLE, Timing, given_timing
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.program import Encoding, find_encoding
from palma_core.settings import Family, ReadSettings
from palma_core.text import read_optional

_STOCK_NAMES: list[tuple[str, Family | None]] = [
    (r"gpin|inept|dept", None),  # another nucleus than the observed one may carry the encoding
    (r"oneshot", "oneshot"),
    (r"dstebpgp", "double-bipolar"),
    (r"dstegp", "double-monopolar"),
    (r"(ste|led)bpgp", "bipolar"),
    (r"(ste|led)gp", "monopolar"),
]
# Shape name: (area relative to a rectangle, c)
_SHAPES = {"sine": (0.63662, 0.25), "smsq10": (0.9, 0.301), "rect": (1.0, RECTANGLE)}


@dataclass(frozen=True)
class Sequence:
    folder: Path
    acqus: Parameters
    encoding: Encoding | None
    named_family: Family | None

    @classmethod
    def of(cls, folder: Path, acqus: Parameters) -> "Sequence":
        program = read_optional(folder / "pulseprogram")
        heading = re.search(r"^;(.*)", program, re.MULTILINE)
        family = _stock_family(heading[1] if heading else "") or _stock_family(
            acqus.text("PULPROG")
        )
        return cls(folder, acqus, find_encoding(program, acqus), family)

    @property
    def family(self) -> Family | None:
        return self.encoding.family if self.encoding else self.named_family

    @property
    def shows_diffusion(self) -> bool:
        """Whether anything but a gradient list says that this is a diffusion sequence."""
        return bool(self.family or (self.encoding and self.encoding.ramped))

    @property
    def channel(self) -> int:
        """n of the gradient gpn that encodes diffusion."""
        if self.encoding:
            return self.encoding.channel
        return 1 if self.family == "oneshot" else 6

    @property
    def nucleus(self) -> str:
        return self.acqus.text(f"NUC{self.encoding.rf_channel if self.encoding else 1}")

    @property
    def shape(self) -> tuple[float | None, float]:
        """The gradient pulse's area factor, if its name tells, and its constant c."""
        name = self.acqus.text(f"GPNAM{self.channel}") or self.acqus.text("GPNAM", self.channel)
        return _SHAPES.get(name.lower().partition(".")[0], (None, RECTANGLE))

    def timing(self, given: ReadSettings) -> tuple[Timing, str]:
        """The timing, and where it came from."""
        family = given.family or self.family
        known, origin = None, "the stock meaning of p30, d20 and d16"
        if family and (self.family or (given.delta and given.big_delta)):
            known = self._by_convention(family)
            if self.encoding and self.encoding.starts and family == self.family:
                known, origin = self._as_stored(known, self.encoding), "the stored pulse program"
        timing = given_timing(
            self.folder, given, known, f"the pulse program {self.acqus.text('PULPROG')!r}"
        )
        return (
            timing,
            origin
            if timing == known and not given.family
            else f"your settings; otherwise {origin}",
        )

    def _by_convention(self, family: Family) -> Timing:
        number = self.acqus.number
        known = self.encoding if self.encoding and self.encoding.family else None
        lobe = known.lobe if known else number("P", 30) * 1e-6
        alpha = known.alpha if known else number("CNST", 14, default=0.2)
        return Timing(
            family,
            delta=lobe if family.endswith("monopolar") else 2 * lobe,
            big_delta=number("D", 20),
            tau=number("D", 16) + 2e-6 * number("P", 1),
            recovery=number("D", 16),
            alpha=alpha if 0 <= alpha < 1 else 0.2,  # an unused constant is 1
            shape_constant=self.shape[1],
        )

    @staticmethod
    def _as_stored(timing: Timing, encoding: Encoding) -> Timing:
        assert encoding.starts
        starts, lobe = encoding.starts, encoding.lobe
        if timing.family.endswith("monopolar"):
            middle = starts[2] - starts[1] - lobe if len(starts) == 4 else 0.0
            return replace(timing, big_delta=starts[-1], recovery=middle)
        middle = starts[3] - starts[2] - lobe if len(starts) == 8 else 0.0
        return replace(timing, big_delta=starts[-2], tau=starts[1] - lobe, recovery=middle)


def _stock_family(name: str) -> Family | None:
    return next(
        (family for pattern, family in _STOCK_NAMES if re.search(pattern, name.lower())), None
    )
