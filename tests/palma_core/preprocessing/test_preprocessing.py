import json

import numpy as np
import pytest

from benchmarks.real import QUININE
from benchmarks.signals import SHARED
from tests.helpers import region_options, singlet, spread_of_ln_d, write_sample

REFERENCE = (
    json.loads((SHARED / "reference.json").read_text()) if SHARED.is_dir() else {"absent": {}}
)

COLUMN_BY_COLUMN = "--method", "palma"  # `auto` would draw a smeared line as a sharp one


@pytest.mark.parametrize("name", REFERENCE)
def test_real_data_give_their_reference_values(data, palma, name):
    expected = REFERENCE[name]
    result = palma.result(
        "run",
        data / name,
        *region_options({n: r["ppm"] for n, r in enumerate(expected["regions"])}),
    )
    assert float(result["b"].max()) == pytest.approx(expected["b_max"], rel=0.02)
    for found, region in zip(result["D"].values, expected["regions"], strict=True):
        assert found == pytest.approx(region["D"], rel=region["tolerance"], abs=0)
        projection = result["distribution"].sel(ppm=slice(*region["ppm"])).sum("ppm")
        if name.startswith("spinsolve"):
            assert result["sigma_log10"] > 0.4
        else:
            reach = max(0.05, region["tolerance"])
            assert float(projection.idxmax()) == pytest.approx(found, rel=reach, abs=0)


@pytest.mark.parametrize(
    ("name", "ranges", "most"),
    [
        ("led_mixture", [(1.13, 1.22), (7.25, 7.33), (8.14, 8.22)], 0.03),
        ("oneshot_coaxial_298k", [(1.5, 1.95), (4.45, 4.86)], 0.05),
    ],
)
def test_real_multiplets_lie_flat_in_the_map(data, palma, name, ranges, most):
    result = palma.result("run", data / "bruker" / name, *COLUMN_BY_COLUMN)
    assert max(spread_of_ln_d(result, *limits) for limits in ranges) <= most


def drifting(fids, acquisition):
    random = np.random.default_rng(1)
    time = (np.arange(fids.shape[1]) - acquisition.delay) / (
        acquisition.width_ppm * acquisition.mhz
    )
    phase, shift, widening = (
        random.uniform(*limits, (len(fids), 1)) for limits in ((-0.5, 0.5), (-2, 2), (0, 1.5))
    )
    return fids * np.exp(1j * phase + np.pi * (2j * shift * time - widening * np.abs(time)))


def run_with(palma, folder, toml, *options):
    (folder.parent / "settings.toml").write_text(f"[preprocess]\n{toml}")
    config = "--config", folder.parent / "settings.toml"
    return palma.result("run", folder, *config, *COLUMN_BY_COLUMN, *options)


def mean_d(result, ppm):
    column = result["distribution"].sel(ppm=ppm, method="nearest")
    return float(np.exp(np.log(result["diffusion"]).weighted(column).mean()))


@pytest.mark.parametrize("toml", ["", "deconvolve = [0.85, 1.15]"])
def test_drift_is_corrected(tmp_path, palma, toml):
    folder = write_sample(tmp_path / "drifting", [singlet(1, 2e-10), singlet(6, 7e-10)], drifting)
    assert spread_of_ln_d(run_with(palma, folder, "align = false"), 5.97, 6.03) > 0.1
    corrected = run_with(palma, folder, toml)
    assert spread_of_ln_d(corrected, 5.985, 6.015) < 0.03
    np.testing.assert_allclose(corrected["D"], [7e-10, 2e-10], rtol=0.01)


@pytest.mark.parametrize("spoil", [None, drifting], ids=["steady", "drifting"])
@pytest.mark.parametrize("company", [[], [singlet(7, 4e-10)]], ids=["alone", "with a witness"])
def test_correction_keeps_overlapping_species_apart(tmp_path, palma, spoil, company):
    sample = [singlet(3, 3e-10, width=8), singlet(3.016, 1.2e-9, width=8), *company]
    untouched = run_with(palma, write_sample(tmp_path / "steady", sample), "align = false")
    corrected = palma.result(
        "run", write_sample(tmp_path / "tested", sample, spoil), *COLUMN_BY_COLUMN
    )
    before, after = (mean_d(result, 3.016) / mean_d(result, 3) for result in (untouched, corrected))
    # The first row has drifted too, which moves the two columns a little along the lines.
    assert 0.85 < after / before < 1.3 if spoil else after == pytest.approx(before, rel=0.01)


@pytest.mark.parametrize("spoil", [None, drifting], ids=["steady", "drifting"])
def test_a_very_broad_polymer_keeps_its_d_and_width(tmp_path, palma, spoil):
    sample = [singlet(3.5, 3e-10, 30, 250, sigma=0.2), singlet(8.5, 1e-9)]
    found = palma.result(
        "run", write_sample(tmp_path / "broad", sample, spoil, baseline=0.1), "--region", "p=3:4"
    )
    assert float(found["log10_D"][0]) == pytest.approx(np.log10(3e-10), abs=0.01)
    assert float(found["sigma_log10"][0]) == pytest.approx(0.2, abs=0.015)


@pytest.mark.parametrize("seed", range(8))
def test_any_phase_error_is_found(tmp_path, palma, seed):
    random = np.random.default_rng(seed)
    sample = [
        singlet(ppm, 5e-10, random.uniform(0.3, 3), random.uniform(3, 15))
        for ppm in random.uniform(0.5, 9, 6)
    ]
    error = random.uniform(-180, 180), random.uniform(-120, 120)
    steps = palma.result(
        "run", write_sample(tmp_path / "phase", sample, phase=error, noise=3e-3)
    ).attrs["preprocessing"]
    left = (
        steps["phase0"]
        + error[0]
        + (steps["phase1"] + error[1]) * (np.array([c.lines[0].ppm for c in sample]) - 4.7) / 10
    )
    assert np.abs((left + 180) % 360 - 180).max() < 2.5


def test_the_noise_level_is_the_real_one(tmp_path, palma):
    one, other = (
        palma.result("run", write_sample(tmp_path / str(seed), [singlet(3, 5e-10)], seed=seed))
        for seed in (1, 2)
    )
    difference = (one["spectra"] - other["spectra"]).sel(ppm=slice(5, 9))
    assert one.attrs["noise"]["level"] == pytest.approx(
        float(difference.std()) / np.sqrt(2), rel=0.15
    )


def test_negative_peaks_exclusions_and_referencing(tmp_path, palma):
    sample = [
        singlet(1.1, 5e-10, 2),
        singlet(3, 3e-10, -0.7),
        singlet(4.7, 1.5e-9, 5),
        singlet(8, 5e-10),
    ]
    result = run_with(
        palma,
        write_sample(tmp_path / "mixed", sample),
        "reference_ppm = 1.0",
        "--exclude",
        "4.3:4.9",
    )
    assert result["region"].values.tolist() == ["7.90 ppm", "2.90 ppm", "1.00 ppm"]
    assert result["negative"].values.tolist() == [False, True, False]
    assert mean_d(result, 2.9) == pytest.approx(3e-10, rel=0.05, abs=0)
    assert not result["distribution"].sel(ppm=slice(4.3, 4.9)).any()


def test_every_step_can_be_set_by_hand(tmp_path, palma):
    folder = write_sample(tmp_path / "manual", [singlet(3, 5e-10), singlet(7, 5e-10)])
    toml = (
        "line_broadening = 5\nzero_fill = 4\nphase0 = -40\nphase1 = 25\nbaseline_degree = "
        "2\nbaseline_ranges = [[0, 2], [8, 9.5]]\nppm_shift = 0.5\nnoise = 90.0\ncolumns = [[3, 4]]"
    )
    result = run_with(palma, folder, toml)
    assert result.sizes["ppm"] == 4 * 2048
    assert result["region"].values.tolist() == ["3.50 ppm"]
    assert result.attrs["noise"]["level"] == 90
    assert {"line_broadening": 5, "phase0": -40, "baseline_degree": 2}.items() <= result.attrs[
        "preprocessing"
    ].items()


def test_real_quinine_stays_at_one_d_though_its_phase_drifts(data, palma):
    truth, ranges = QUININE
    options = region_options(dict(enumerate(ranges)))
    result = palma.result("run", data / "varian/quinine_geraniol.fid", *options)
    np.testing.assert_allclose(result["D"][:4], truth, rtol=0.05)
    # The fifth is 6.7 % too fast, and its own peak magnitudes 3.5 %. Its interval must show that.
    assert result["D_low"].max() < result["D_high"].min()


def test_eddy_currents_do_not_lend_a_weak_line_its_neighbours_d(tmp_path, palma):
    sample = [singlet(3, 1.2e-9, 30), singlet(3.6, 3e-10), singlet(7, 5e-10, 10)]
    folder = write_sample(tmp_path / "eddy", sample, eddy_phase=60, noise=3e-5, points=4096)
    result = palma.result("run", folder, "--region", "weak=3.5:3.7")
    steady = write_sample(tmp_path / "steady", sample, noise=3e-5, points=4096)
    expected = palma.result("run", steady, "--region", "weak=3.5:3.7")["D"]
    np.testing.assert_allclose(result["D"], expected, rtol=0.02)


def test_a_real_table_of_whole_spectra_loses_its_baseline(data, palma):
    options = region_options({"a": (0.87, 0.93), "b": (0.72, 0.81), "c": (-1.29, -1.2)})
    table = palma.result("run", data / "tables/mpd_whole_spectra.csv", *options)
    raw = palma.result("run", data / "varian/mixture_mpd.fid", *options)
    np.testing.assert_allclose(table["D"], raw["D"], rtol=0.04)
    assert not table["inverted"].sel(ppm=slice(2.5, 15)).any()


def test_real_suppressed_water_and_wings_are_no_regions(data, palma):
    regions = palma.done("run", data / "bruker/xste_synuclein")["regions"]
    assert all(region["ppm"][0] > 6 for region in regions)
    assert len(palma.done("run", data / "bruker/oneshot_coaxial_298k")["regions"]) == 2


@pytest.mark.parametrize("row", [1, 9])
def test_an_inverted_row_is_turned_over(tmp_path, palma, row):
    def inverted(fids, _):
        return fids * np.where(np.arange(len(fids)) == row - 1, -1, 1)[:, None]

    folder = write_sample(tmp_path / "slip", [singlet(3, 5e-10), singlet(7, 3e-10)], inverted)
    record = palma.done("run", folder)
    assert [(f["code"], f["message"][:6]) for f in record["flags"]] == [
        ("inverted_row", f"Row {row} ")
    ]
    np.testing.assert_allclose([r["D"] for r in record["regions"]], [3e-10, 5e-10], rtol=0.005)
