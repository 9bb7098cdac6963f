"""Works out a Bruker experiment's timing: from the user, the stored program, or a stock name."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from palma_core.errors import InputError
from palma_core.readers.b_values import (
    RECTANGLE,
    SHAPES,
    Listed,
    Schedule,
    Timing,
    given_timing,
    stock_family,
)
from palma_core.readers.bruker.layout import Layout
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.program import Encoding, Program, read_program
from palma_core.results.flags import Flag, assumed, disagreement
from palma_core.settings import Family, ReadSettings
from palma_core.text import read_text

_STOCK = r"(d?ste|led)(bp)?gp(pr|p|es)?[123]s(19|pr)?(1d)?"
_MULTIPLE_QUANTUM = r"(?i)(multiple|double|triple|maximum)[ -]quantum"
_SAME_DELTA = 0.03  # the five stored programs of the public sets add up to d20 within 0.1 %


@dataclass(frozen=True)
class Sequence:
    layout: Layout
    acqus: Parameters
    program: Program | None  # None: it was not stored
    named_family: Family | None
    named_multiple_quantum: bool

    @classmethod
    def of(cls, path: Path) -> "Sequence":
        layout = Layout.at(path)
        acqus = Parameters(layout.folder / "acqus")
        name = acqus.text("PULPROG")
        text = read_text(file) if (file := layout.program(name)) else ""
        program = read_program(text, acqus, layout)
        whole = program.encoding or re.search(r"^[^;\n]*?\b(go|gosc|goscnp|adc)\b", text, re.M)
        comments = re.findall(r"^;(.*)", text, re.MULTILINE)
        return cls(
            layout,
            acqus,
            program if whole else None,
            stock_family("".join(comments[:1])) or stock_family(name),
            bool(re.search("[dtm]q|maxq", name.lower()))
            or bool(re.search(_MULTIPLE_QUANTUM, " ".join(comments))),
        )

    @property
    def folder(self) -> Path:
        return self.layout.folder

    @property
    def name(self) -> str:
        return self.acqus.text("PULPROG")

    @property
    def encoding(self) -> Encoding | None:
        return self.program.encoding if self.program else None

    @property
    def family(self) -> Family | None:
        return self.encoding.family if self.encoding else self.named_family

    @property
    def channel(self) -> int:
        """n of the gradient gpn that encodes diffusion."""
        if self.encoding:
            return self.encoding.channel
        return 1 if self.family == "oneshot" else 6

    def shape_name(self, channel: int) -> str:
        return self.acqus.text(f"GPNAM{channel}") or self.acqus.text("GPNAM", channel)

    @property
    def shape(self) -> tuple[float | None, float]:
        """The gradient pulse's area factor, if its name tells, and its constant c."""
        return SHAPES.get(
            self.shape_name(self.channel).lower().partition(".")[0], (None, RECTANGLE)
        )

    def schedule(self, listed: Listed, given: ReadSettings) -> Schedule:
        """The b of the `listed` gradients."""
        if listed.are_b:
            return Schedule.as_listed(listed)
        self._require_ordinary(given)
        timing, origin = self._timing(given)
        nucleus = self.acqus.text(f"NUC{self.encoding.rf_channel if self.encoding else 1}")
        doubts = [*self._timing_doubts(timing, given), *self._coherence_doubts(nucleus, given)]
        found = Schedule.of(self.folder, listed.flagged(*doubts), timing, nucleus, given)
        first, *rest = found.derivation.items()
        return replace(found, derivation=dict([first, ("Timing from", origin), *rest]))

    def _require_ordinary(self, given: ReadSettings) -> None:
        if self.named_multiple_quantum and not given.coherence_order:
            raise InputError(
                self.folder,
                f"{self.name!r} seems to be a multiple-quantum program, in which γ is multiplied "
                "by the coherence order. Supply that with --coherence-order: 1 if it is not one.",
            )
        if self.encoding and self.encoding.varying and not (given.delta and given.big_delta):
            raise InputError(
                self.folder,
                f"{self.name!r} steps {self.encoding.varying} from row to row, so δ or Δ is not "
                "fixed. Supply each row's b with --gradients FILE, under the heading 'b (s/m2)'; "
                "or, if they are fixed, --delta and --big-delta.",
            )
        stuck = self.encoding and self.encoding.obstacle
        if stuck and self.program and not (self.program.mentions_d20 or given.big_delta):
            raise InputError(
                self.folder,
                f"Δ cannot be added up at the line {stuck[:40]!r} of {self.name!r}, which does not "
                "use d20. Copy any list that it needs, such as vdlist, or supply --big-delta.",
            )

    def _timing(self, given: ReadSettings) -> tuple[Timing, str]:
        """The timing, and where it came from."""
        family = given.family or self.family
        known, origin = None, "the stock meaning of p30, d20 and d16"
        if family and (self.family or (given.delta and given.big_delta)):
            known = self._by_convention(family)
            if self.encoding and self.encoding.starts and family == self.family:
                known, origin = _as_stored(known, self.encoding), "the stored pulse program"
        timing = given_timing(self.folder, given, known, f"the pulse program {self.name!r}")
        untouched = timing == known and not given.family
        return timing, origin if untouched else f"your settings; otherwise {origin}"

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

    def _timing_doubts(self, timing: Timing, given: ReadSettings) -> list[Flag]:
        encoding, d20 = self.encoding, self.acqus.number("D", 20, default=0)
        taken = f"Δ was taken to be d20, {d20 * 1e3:g} ms"
        if encoding and given.big_delta:
            return []
        if encoding and encoding.obstacle:
            message = (
                f"{taken}, as the delays of {self.name!r} cannot be added up at the line "
                f"{encoding.obstacle[:40]!r}. Check that, and settle it with --big-delta."
            )
            return [assumed(message)]
        if encoding and d20 and abs(timing.big_delta / d20 - 1) > _SAME_DELTA:
            message = (
                f"The delays of {self.name!r} add up to Δ = {timing.big_delta * 1e3:.4g} ms, which "
                f"was used, but d20 is {d20 * 1e3:.4g} ms. Settle it with --big-delta."
            )
            return [disagreement(message)]
        stock = self.program is None and re.fullmatch(_STOCK, self.name)
        if encoding or stock or (given.delta and given.big_delta):
            return []
        cause = "cannot be followed" if self.program else "is not stored, and is no stock program"
        message = (
            f"{taken} and δ to be {timing.delta * 1e3:g} ms, from the name {self.name!r} alone: "
            f"its pulseprogram {cause}. Settle them with --delta and --big-delta."
        )
        return [assumed(message)]

    def _coherence_doubts(self, nucleus: str, given: ReadSettings) -> list[Flag]:
        doubts, encoding = [], self.encoding
        observed = self.acqus.text("NUC1")
        other = self.acqus.text("NUC2") not in ("", "off", observed)
        # Without the pulses to go by, a proton spectrum or a stock program speaks for itself.
        unseen = not encoding and observed != "1H" and not re.fullmatch(_STOCK, self.name)
        if other and not given.nucleus and (unseen or (encoding and not encoding.rf_certain)):
            doubts.append(
                f"The pulses of {self.name!r} leave doubt about which nucleus the gradients act "
                f"on, and {nucleus} was taken. D goes with 1/γ²: settle it with --nucleus."
            )
        if encoding and encoding.multiple_quantum and not given.coherence_order:
            doubts.append(
                f"The pulses ahead of the gradients in {self.name!r} can make multiple-quantum "
                "coherence, but single quantum was taken. Settle it with --coherence-order."
            )
        return list(map(assumed, doubts))


def _as_stored(timing: Timing, encoding: Encoding) -> Timing:
    assert encoding.starts
    starts, lobe = encoding.starts, encoding.lobe
    if timing.family.endswith("monopolar"):
        middle = starts[2] - starts[1] - lobe if len(starts) == 4 else 0.0
        return replace(timing, big_delta=starts[-1], recovery=middle)
    middle = starts[3] - starts[2] - lobe if len(starts) == 8 else 0.0
    return replace(timing, big_delta=starts[-2], tau=starts[1] - lobe, recovery=middle)
