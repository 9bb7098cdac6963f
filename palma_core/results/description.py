"""The sample and the instrument, as the files describe them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Description:
    """Missing text is empty."""

    format: str
    title: str = ""
    nucleus: str = ""
    pulse_program: str = ""
    instrument: str = ""
    probe: str = ""
    solvent: str = ""
    temperature: float | None = None  # K
    started: str | None = None  # ISO 8601
    scans: int | None = None
    receiver_gain: float | None = None

    @property
    def probe_name(self) -> str:
        """A benchtop instrument has one probe for life, and its serial number names that."""
        return self.probe or self.instrument
