"""The result of one experiment: its map, inverted in chunks of columns, and its regions."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from palma_core.analysis.decays import Decays
from palma_core.analysis.quality import assess, instrument_flags, warn_of_artefacts
from palma_core.analysis.regions import describe_regions, region_entries
from palma_core.analysis.species import separate_species
from palma_core.errors import InputError
from palma_core.inversion.methods import CHOSEN_PER_DECAY, METHODS
from palma_core.pipeline.job import Input
from palma_core.pipeline.prepared import Prepared, provenance
from palma_core.pipeline.runner import Runner
from palma_core.settings import InversionSettings


def map_experiment(given: Input, prepared: Prepared, runner: Runner) -> xr.Dataset:
    if not prepared.spectra.columns.any() and not prepared.settings.regions:
        raise InputError(
            prepared.source,
            f"shows no signal above {prepared.settings.preprocess.threshold:g} times the noise. "
            "Acquire more scans, or lower `threshold` in [preprocess].",
        )
    summary = runner.run(summarise, given, prepared)
    return summary.assign(invert_map(prepared, prepared.columns(), runner))


def summarise(given: Input, prepared: Prepared) -> xr.Dataset:
    """Everything but the map."""
    settings, regions = prepared.settings, prepared.regions()
    decays, sign = prepared.integrals(regions)
    table = describe_regions(regions, decays, settings, prepared.interpretation(regions))
    table["negative"] = ("region", sign < 0)
    findings = assess(list(regions), decays, prepared.spectra.rows + 1)
    flags = [*instrument_flags(given.experiment), *(finding.flag for finding in findings)]
    attributes = provenance(given, prepared, flags)
    attributes["regions"] = warn_of_artefacts(
        region_entries(table), findings, attributes["flags"], given.experiment.nonuniformity
    )
    result = prepared.dataset().merge(table, compat="override", combine_attrs="drop_conflicts")
    if settings.analysis.species and prepared.spectra.columns.any():
        result = result.merge(
            separate_species(prepared.columns(), prepared.spectra), combine_attrs="drop_conflicts"
        )
    return result.assign_attrs(attributes)


def invert_map(prepared: Prepared, columns: Decays, runner: Runner) -> dict[str, xr.Variable]:
    """`distribution` on the whole ppm axis, zero without signal, and how each column fared."""
    settings, chosen = prepared.settings.inversion, prepared.spectra.columns
    solved = runner.map(invert_chunk, in_chunks(columns, settings), settings)
    blanks = {"converged": np.False_, "chi2": np.float32("nan")}
    blanks |= {name: np.float32("nan") for name in CHOSEN_PER_DECAY if solved and name in solved[0]}
    variables = {
        name: xr.Variable("ppm", np.full(len(chosen), blank)) for name, blank in blanks.items()
    }
    variables["distribution"] = xr.Variable(
        ("diffusion", "ppm"), np.zeros((len(prepared.grid), len(chosen)), np.float32)
    )
    for name, variable in variables.items():
        if solved:
            variable.values[..., chosen] = np.concatenate(
                [part[name].values for part in solved], axis=-1
            )
    return {
        f"column_{name}" if name in CHOSEN_PER_DECAY else name: v for name, v in variables.items()
    }


def in_chunks(decays: Decays, settings: InversionSettings) -> Sequence[Decays]:
    """Equal chunks whose limits depend on the data alone, so that every runner gives one result."""
    count = -(-len(decays) // METHODS[settings.method].chunk)
    return (
        [decays.take(part) for part in np.array_split(np.arange(len(decays)), count)]
        if count
        else []
    )


def invert_chunk(decays: Decays, settings: InversionSettings) -> xr.Dataset:
    result = decays.inverted(settings)
    kept = result[
        [
            name
            for name in ("distribution", "converged", "chi2", *CHOSEN_PER_DECAY)
            if name in result
        ]
    ]
    return kept.assign(distribution=kept["distribution"].astype(np.float32))
