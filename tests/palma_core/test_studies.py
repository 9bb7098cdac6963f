"""`palma study`, on runs with a known law and on the real ones."""

import numpy as np
import pytest

from tests.helpers import arrhenius_runs, codes, singlet, write_sample

LINE = "--region=line=2.8:3.2"


def ids(palma, folders, *options):
    return [palma.done("run", folder, "--method=mono", *options)["id"] for folder in folders]


def test_an_activation_energy_and_its_files(palma, tmp_path):
    names = ids(palma, arrhenius_runs(tmp_path, 18e3))
    files = [tmp_path / f"study.{suffix}" for suffix in ("csv", "xlsx", "pdf")]
    outputs = [f"--output={file}" for file in files]
    (study,) = palma.json("study", *names, "--by=temperature", LINE, *outputs)
    (region,) = study["regions"]
    assert study["x"] == [288, 298, 308, 318]
    assert study["ids"] == [names[n] for n in (1, 3, 0, 2)]
    low, high = region["activation_energy_interval"]
    assert 17.5e3 < low < 18e3 < high < 18.5e3
    assert not study["flags"]
    assert [file.read_bytes()[:2] for file in files[1:]] == [b"PK", b"%P"]
    (other,) = palma.json("study", *names, "--by=pH=3;5,5;7;9", LINE)
    assert (other["x"], codes(other)) == ([3, 5.5, 7, 9], {"conditions"})


@pytest.mark.parametrize(
    ("per_second", "expected"), [(0, set()), (2, {"convection"}), (-1.5, {"falls_with_big_delta"})]
)
def test_d_against_big_delta(palma, tmp_path, per_second, expected):
    folders = [
        write_sample(
            tmp_path / f"d{n}",
            [singlet(3.0, 4e-10 * (1 + per_second * delay))],
            seed=n,
            points=1024,
            big_delta=delay,
        )
        for n, delay in enumerate((0.1, 0.2, 0.3))
    ]
    (study,) = palma.json("study", *ids(palma, folders, LINE), "--by=big_delta")
    assert codes(study) == expected
    if per_second > 0:
        assert study["regions"][0]["D_at_zero_big_delta"] == pytest.approx(4e-10, rel=0.02, abs=0)


def test_real_water_at_two_temperatures_and_a_line_that_moves_away(palma, data):
    folders = sorted((data / "bruker").glob("oneshot_coaxial_*"))
    (study,) = palma.json("study", *ids(palma, folders), "--by=temperature")
    moved, water = sorted(study["regions"], key=lambda region: region["ppm"][0])
    assert np.abs(water["activation_energy"] / 18e3 - 1) < 0.15  # Holz et al. (2000)
    assert moved["D"][1] is None
    assert {"no_signal", "flagged_experiment"} <= codes(study)


@pytest.mark.parametrize(
    ("by", "status", "reason"),
    [
        ("colour", 2, "is unknown"),
        ("pH=3", 2, "1 values for 2"),
        ("temperature=25,35", 2, "298 K or 25 C"),
        ("pH=3,4", 1, "different experiments"),
    ],
)
def test_what_cannot_be_a_study(palma, mixture, by, status, reason):
    outcome = palma("study", *ids(palma, [mixture]) * (status == 1) * 2 or "ab", "--by", by)
    assert outcome.exit_code == status
    assert reason in " ".join(outcome.stderr.split())
