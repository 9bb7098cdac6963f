"""A probe's gradient, from a stored run on water or on any standard of known D."""

from pathlib import Path

import streamlit as st

from dashboard import context, text
from dashboard.calibrating import shared
from dashboard.wording import FIELDS
from palma_core.analysis.calibration import Calibrated
from palma_core.config import Config
from palma_core.export.facts import calibration_phrase
from palma_core.pipeline.calibrate import calibrate_probe
from palma_core.results.flags import Flag
from palma_core.settings import Range
from palma_core.store.results import read_provenance

_HEAVY, _OTHER = "HDO in D₂O", "Another"


def show() -> None:
    with st.container(width=700):
        if not (record := shared.experiment_choice("The run on water")):
            return
        row = st.container(horizontal=True)
        standard = row.selectbox(FIELDS["standard"], ("H₂O", _HEAVY, _OTHER))
        regions = {r.name: r.ppm for r in record.regions}
        region = row.selectbox(FIELDS["region"], regions, None, placeholder="The largest signal")
        kelvin, known = None, None
        if standard != _OTHER:
            kelvin = shared.temperature_field([record], row)
        elif not (
            known := row.number_input(
                f"{FIELDS['diffusion']} (10⁻⁹ m²/s)", 1e-6, None, None, format="%.4g"
            )
        ):
            return
        nonuniform = st.checkbox("Also fit how the gradient varies over the sample")
        probe, expected, found, flags = _calibrated(
            record.source,
            record.result or "",
            regions.get(region or ""),
            standard == _HEAVY,
            kelvin,
            known and known * 1e-9,
            nonuniform,
        )
        for flag in flags:
            text.notice(flag.message)
        text.notice(
            f"Measured {found.measured:.4g} m²/s ± {found.relative_error:.1%}, where the standard "
            f"has {expected:.4g}: {calibration_phrase(found.calibration) or 'no correction'}.",
            "info",
        )
        probe = (
            probe
            or st.text_input(
                FIELDS["probe"],
                placeholder="These files name none. Type it as Instruments shows it.",
            ).strip()
        )
        if probe:
            shared.offer_to_keep(found.calibration, record.name, probe)


@st.cache_resource(max_entries=8, show_spinner="Fitting …")
def _calibrated(
    source: str,
    result: str,
    limits: Range | None,
    heavy: bool,
    kelvin: float | None,
    known: float | None,
    nonuniform: bool,
) -> tuple[str | None, float, Calibrated, list[Flag]]:
    config = Config.of(read_provenance(Path(result)).settings)
    chosen = {"regions": {"standard": limits}} if limits else {}
    return calibrate_probe(
        Path(source), config, chosen, heavy, kelvin, known, nonuniform, context.store()
    )
