import numpy as np
import pytest

from palma_core.analysis.molar_mass import Segwe
from tests.helpers import region_options, singlet, write_sample

NU, PREFACTOR, MW, DISPERSITY = 0.56, 1.5e-8, 2e4, 1.4
SIGMA = NU * np.sqrt(np.log(DISPERSITY)) / np.log(10)
BY_MASS = PREFACTOR * (MW / np.sqrt(DISPERSITY)) ** -NU  # at the mass distribution's median


def polymer(tmp_path, palma, config, slower=1.0):
    sample = [
        singlet(3.6, BY_MASS / slower, sigma=SIGMA),
        singlet(7.0, BY_MASS * DISPERSITY**NU / slower, sigma=SIGMA),  # one end on each chain
        singlet(1.0, 5e-10 / slower),
    ]
    folder = write_sample(tmp_path / "polymer", sample, lobe=2.5e-3, noise=2e-4, rows=32)
    (tmp_path / "config.toml").write_text(config)
    regions = dict(zip(("chain", "end", "standard"), (c.region for c in sample), strict=True))
    return palma.done(
        "run", folder, "--config", tmp_path / "config.toml", *region_options(regions)
    )["regions"]


def test_masses_from_standards_and_dispersity_from_the_end_group(tmp_path, palma):
    standards = [[mass, PREFACTOR * mass**-NU] for mass in (1e3, 1e4, 1e5)]
    chain, *_ = polymer(
        tmp_path,
        palma,
        f'[molar_mass]\nstandards = {standards}\n[analysis]\nend_group = ["chain", "end"]',
    )
    assert chain["nu"] == pytest.approx(NU)
    assert (chain["Mw"], chain["Mn"]) == pytest.approx((MW, MW / DISPERSITY), rel=0.02)
    assert chain["Mw_interval"][0] < MW < chain["Mw_interval"][1]
    assert chain["end_group_dispersity"] == pytest.approx(DISPERSITY, rel=0.02)


def test_a_reference_undoes_a_higher_viscosity(tmp_path, palma):
    config = f"[molar_mass]\nprefactor = {PREFACTOR}\n[analysis]\nnu = {NU}\n"
    config += 'reference = "standard"\nreference_diffusion = 5e-10'
    assert polymer(tmp_path, palma, config, slower=1.3)[0]["Mw"] == pytest.approx(MW, rel=0.02)


def test_the_universal_calibration(tmp_path, palma):
    small = polymer(tmp_path, palma, '[molar_mass]\nlaw = "universal"\nviscosity = 0.6')[2]
    assert small["Mw"] == pytest.approx(
        10 ** ((np.log10(5e-10) + np.log10(0.6) + 7.74) / -0.597), rel=0.02
    )


def test_segwe_gives_the_published_example():
    chloroform = Segwe(298.15, 0.543, 120.38)
    assert chloroform.diffusion(np.array(300.0)) == pytest.approx(1.178e-9, rel=1e-3, abs=0)
    assert chloroform.mass(np.array(1.178e-9)) == pytest.approx(300, rel=3e-3)
