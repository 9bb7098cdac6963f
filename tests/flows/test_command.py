import inspect
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import palma_core as pc
from palma_core.inversion import smooth
from tests.helpers import codes, edit, palma_process, region_options

REGION_KEYS = {
    "name",
    "ppm",
    "D",
    "D_interval",
    "log10_D",
    "sigma_log10",
    "dispersity",
    "dispersity_interval",
}


def test_the_python_interface_is_as_designed(mixture):
    def defaults(function):
        return [
            (p.name, p.default)
            for p in inspect.signature(function).parameters.values()
            if p.kind is p.POSITIONAL_OR_KEYWORD
        ]

    none = inspect.Parameter.empty
    assert set(pc.__all__) >= {"read", "invert", "characterize", "InputError"}
    assert defaults(pc.invert) == [
        ("b", none),
        ("y", none),
        ("method", "palma"),
        ("diffusion", None),
        ("noise", None),
    ]
    assert defaults(pc.characterize) == [("b", none), ("y", none), ("nu", 0.55)]
    experiment = pc.read(str(mixture))
    assert experiment["b"].dims == ("row",)
    decay = abs(experiment["fid"][:, 70])
    inverted = pc.invert(
        experiment["b"], decay, lam=0.01, eta=float(decay[0]) / 10, solver="newton"
    )
    assert set(inverted) >= {"distribution", "fit", "noise", "chi2", "converged"}
    assert inverted.sizes["diffusion"] == 256
    assert set(pc.characterize(experiment["b"], decay)) >= {
        name + end
        for name in ("log10_D", "sigma_log10", "dispersity")
        for end in ("", "_low", "_high")
    }


@pytest.mark.parametrize(
    ("command", "options"),
    {
        "run": "--store --method --region --config --json --prefect",
        "kinetics": "--region --frame --joint --store --json",
        "watch": "--store --settle",
        "up": "--store",
        "dashboard": "--store --port",
        "list": "--store --json",
        "export": "--format --output --store",
        **dict.fromkeys(("demo", "simulate", "inspect", "calibrate", "reprocess"), "--help"),
    }.items(),
)
def test_the_commands_are_as_designed(palma, command, options):
    assert set(options.split()) <= set(palma(command, "--help").stdout.split())


def test_the_json_and_the_result_are_as_designed(palma, tmp_path):
    palma("simulate", tmp_path / "1", "--points", 2048)
    truth = json.loads((tmp_path / "1/truth.json").read_text())
    record = palma.done(
        "run", tmp_path / "1", *region_options({c["name"]: c["ppm"] for c in truth})
    )
    assert set(record) >= {"id", "source", "status", "error", "result", "flags", "regions"}
    assert palma.json("list") == [record]
    for region, compound in zip(record["regions"], truth, strict=True):
        assert set(region) >= REGION_KEYS
        assert region["log10_D"] == pytest.approx(compound["log10_D"], abs=0.005)
    result = xr.open_zarr(record["result"])
    assert (result["distribution"].dims, result["spectra"].dims) == (
        ("diffusion", "ppm"),
        ("row", "ppm"),
    )
    assert "b" in result.coords
    assert set(result.attrs) >= {"format_version", "settings", "software_version", "input_hash"}


def test_each_bad_input_gets_one_message_and_the_rest_is_processed(data, mixture, palma, tmp_path):
    cut, empty = (shutil.copytree(mixture, tmp_path / name) for name in ("cut", "empty"))
    (cut / "acqus").write_bytes((cut / "acqus").read_bytes()[:150])
    (empty / "ser").write_bytes(b"")
    bad = [
        *(data / "not_diffusion").iterdir(),
        *(data / "parameters_only").iterdir(),
        cut,
        empty,
        tmp_path / "absent",
    ]
    outcome = palma("run", *bad, mixture, "--json")
    assert outcome.exit_code == 1
    assert [json.loads(line)["status"] == "done" for line in outcome.stdout.splitlines()] == [
        False
    ] * len(bad) + [True]
    assert all(
        line.startswith(str(path.resolve()))
        for line, path in zip(outcome.stderr.splitlines(), bad, strict=True)
    )
    assert [len(list((palma.store / name).iterdir())) for name in ("results", "staging")] == [1, 0]


def test_ordinary_spectra_in_a_tree_are_no_failure(mixture, palma, tmp_path):
    edit(shutil.copytree(mixture, tmp_path / "proton") / "acqus", "PARMODE= 1", "PARMODE= 0")
    assert palma("run", tmp_path).exit_code == 0
    assert sorted(record["status"] for record in palma.json("list")) == ["done", "skipped"]
    assert palma("run", tmp_path / "proton").exit_code == 1


@pytest.mark.parametrize(
    "options",
    [
        ["--method", "magic"],
        ["--region", "a=1"],
        ["--lam", "7"],
        ["--frame", "8", "--joint"],
        ["--config", "absent.toml"],
        ["--nonsense"],
    ],
)
def test_wrong_usage_is_status_2(mixture, palma, options):
    outcome = palma("run", mixture, *options)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert not palma.store.exists()


def test_a_list_of_the_wrong_length_and_its_way_out(mixture, palma, tmp_path):
    whole = shutil.copyfile(mixture / "difflist", tmp_path / "list.txt")
    (mixture / "difflist").write_text("\n".join(whole.read_text().split()[:16]))
    assert "16 gradients but ser holds 32 rows" in palma.json("run", mixture)[0]["error"]
    assert not codes(palma.done("run", mixture, "--gradients", whole))


def test_inspect_shows_how_b_came_about(mixture, palma):
    shown = palma("inspect", mixture).stdout
    assert all(fact in shown for fact in ("bipolar", "difflist", "4 ms", "100 ms", "32 rows"))


def test_without_a_server_prefect_is_not_even_imported(mixture, tmp_path):
    script = (
        "import sys; from flows.cli.main import app; app(sys.argv[1:], standalone_mode=False); "
        "print(*sys.modules)"
    )

    def imported(*arguments):
        command = [sys.executable, "-c", script, *arguments, "--store", tmp_path / "store"]
        return set(
            subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        )

    assert not imported("run", mixture) & {"prefect", "streamlit", "matplotlib"}
    assert not imported("list") & {"numpy", "xarray"}


def test_a_terminal_gets_a_progress_bar(mixture, tmp_path):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    with palma_process(
        "run",
        mixture,
        "--store",
        tmp_path / "s",
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        env={"TERM": "xterm"},
    ):
        os.close(theirs)
        shown = b""
        while "━".encode() not in shown or b"mixture: " not in shown:
            shown += os.read(ours, 4096)  # raises OSError if the command ends without a bar
    os.close(ours)


def test_sets_side_by_side_give_what_they_give_alone(mixture, tmp_path):
    tree = tmp_path / "tree"
    for name in "abc":
        shutil.copytree(mixture, tree / name)
    (tree / "b/ser").write_bytes(b"")

    def run(store, *paths):
        command = [sys.executable, "-m", "flows", "run", *paths, "--json", "--store", store]
        done = subprocess.run(command, capture_output=True, text=True, timeout=200)
        return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]

    (status, together), (_, [alone]) = run(tmp_path / "s1", tree), run(tmp_path / "s2", tree / "a")
    assert status == 1
    assert [(Path(one["source"]).name, one["status"]) for one in together] == [
        ("a", "done"),
        ("b", "failed"),
        ("c", "done"),
    ]
    assert together[0]["regions"] == together[2]["regions"] == alone["regions"]


def test_smooth_is_given_the_users_nu(mixture, palma, monkeypatch):
    seen, real = set(), smooth.posteriors
    monkeypatch.setattr(smooth, "posteriors", lambda given, nu: seen.add(nu) or real(given, nu))
    done = palma("run", mixture, "--method=smooth", "--nu=0.4", "--exclude=0:5.4", "--no-prefect")
    assert done.exit_code == 0
    assert seen == {0.4}
