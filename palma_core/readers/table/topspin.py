"""ct1t2.txt, the report of TopSpin's own fit, which lists each region's integrals."""

import re
from collections import defaultdict
from pathlib import Path

from palma_core.errors import InputError, NotDiffusionError
from palma_core.readers.table.cells import TableLine
from palma_core.readers.table.table import Table
from palma_core.text import read_start, read_text

_NUMBER = r"[-+]?\d[\d.]*(?:e[-+]?\d+)?"


def is_fit_report(file: Path) -> bool:
    return file.suffix.lower() != ".xlsx" and "SIMFIT RESULTS" in read_start(file)[:200]


def tables_in_report(file: Path) -> list[Table]:
    """One, unless points were left out of some fits only."""
    text = read_text(file)
    head, *fits = re.split(r"(?m)^(?= *\d+ points for )", text)
    if "Diffusion" not in head:
        raise NotDiffusionError(file, "is a TopSpin fit report, but not of a diffusion experiment.")
    if "Variable Gradient" not in head or "(BD-LD/3)" not in head or not fits:
        raise _unreadable(file)
    groups: dict[tuple[tuple[str, ...], tuple[str, ...]], dict[str, list[str]]] = defaultdict(dict)
    for fit in fits:
        title = fit.partition("\n")[0]
        shifts = re.findall(rf"(?:from|to|at|=)\s+({_NUMBER})", title)
        rows = re.findall(rf"(?m)^\s*\d+\s+({_NUMBER})\s+({_NUMBER})\s+{_NUMBER}\s+\S+\s*$", fit)
        if len(rows) != int(title.split()[0]) or not shifts:
            raise _unreadable(file)
        labels = re.findall(r"(?m)^(?:Gamma|Little Delta|Big Delta)\s*=.*", fit)
        key = tuple(gradient for gradient, _ in rows), tuple(labels)
        groups[key][f"Integral({','.join(shifts)})"] = [value for _, value in rows]
    return [
        Table(
            ["G (G/cm)", *columns],
            [
                TableLine(number, list(cells))
                for number, cells in enumerate(zip(gradients, *columns.values(), strict=True), 1)
            ],
            # The report's formula is that of this family, whatever the sequence was.
            [TableLine(0, [line]) for line in ("TopSpin fit", "family: monopolar", *labels)],
            " ",
        )
        for (gradients, labels), columns in groups.items()
    ]


def _unreadable(file: Path) -> InputError:
    return InputError(
        file,
        "is a TopSpin fit report that is cut off, or is not of a varying gradient. Run the "
        "experiment's own folder instead.",
    )
