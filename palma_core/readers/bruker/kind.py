"""Tells a diffusion experiment from the ordinary spectra around it."""

import re

from palma_core.errors import InputError, NotDiffusionError
from palma_core.readers.bruker.parameters import Parameters
from palma_core.readers.bruker.sequence import Sequence
from palma_core.settings import ReadSettings
from palma_core.text import read_optional

_QUADRATURE = range(2, 7)  # FnMODE of a second frequency axis: QSEQ, TPPI, States, echo-antiecho
_NON_UNIFORM = 2  # FnTYPE


def is_one_dimensional(sequence: Sequence) -> bool:
    only_fid = (sequence.folder / "fid").is_file() and not (sequence.folder / "ser").is_file()
    return only_fid or sequence.acqus.integer("PARMODE", 1) == 0


def require_diffusion(sequence: Sequence, given: ReadSettings) -> None:
    """A gradient list is no sign of diffusion: it stays behind when an experiment is copied."""
    folder, dimensions = sequence.folder, sequence.acqus.integer("PARMODE", 1) + 1
    if dimensions != 2 or is_one_dimensional(sequence):
        kind = "1D spectrum" if dimensions <= 2 else f"{dimensions}D data set"
        raise NotDiffusionError(
            folder,
            f"is a {kind} ({sequence.name!r}), not a diffusion experiment with one row "
            "for each gradient. Choose the experiment number that holds the DOSY run. "
            "One gradient for each experiment number is a series, for `palma kinetics`.",
        )
    if not given.gradients and (sign := _sign_of_other_kind(sequence, given)):
        raise NotDiffusionError(
            folder,
            f"is not a diffusion experiment: {sequence.name!r} {sign}. If it is one, supply "
            "--gradients FILE.",
        )
    if sequence.acqus.integer("FnTYPE", 0) == _NON_UNIFORM and not given.gradients:
        raise InputError(
            folder,
            "was acquired with non-uniform sampling (NUS), so its rows follow nuslist and not the "
            "gradient list. Supply the gradients in the order of nuslist with --gradients FILE.",
        )


def _sign_of_other_kind(sequence: Sequence, given: ReadSettings) -> str | None:
    program, encoding = sequence.program, sequence.encoding
    has_list = any(sequence.layout.list("gp", name) for name in ("difflist", "diff.xml"))
    rows = Parameters.optional(sequence.folder / "acqu2s")
    has_axis = bool(rows and rows.integer("FnMODE", 0) in _QUADRATURE)
    has_axis |= bool(program and program.evolves)
    named = bool(sequence.named_family) or bool(re.search("diff|dosy", sequence.name.lower()))
    if encoding and encoding.family and (encoding.ramp or not has_axis):
        dosy = encoding.ramp is not None and (not has_axis or "diff" in encoding.ramp.lower())
        return None if dosy or (has_list and not has_axis) else "has no diffusion ramp"
    if has_axis and not sequence.named_family:
        return "has a second frequency axis"
    if program and not program.has_ramp and not (has_list and (named or given.family)):
        return "has no gradient ramp" + ", and its list is left over" * has_list
    if not (program or sequence.family or has_list):
        return "has no gradient ramp and there is no difflist"
    return None


def is_extracted_row(sequence: Sequence) -> bool:
    """Whether a 1D experiment was cut out of a 2D one with `rser`, and so keeps its program."""
    trail = "".join(
        read_optional(file)
        for file in (sequence.folder / "audita.txt", sequence.layout.processed / "auditp.txt")
    )
    if sequence.encoding:
        return sequence.encoding.ramp is not None or bool(re.search(r"\brser\b", trail))
    whole = sequence.acqus.number("GPZ", sequence.channel, default=0) == 100
    return bool(re.search(r"\brser\b", trail)) or (whole and "1d" not in sequence.name)
