import pytest

import palma_core as pc
from palma_core.config import load_config
from tests.helpers import REPOSITORY


def config(tmp_path, text):
    (tmp_path / "c.toml").write_text(text)
    return tmp_path / "c.toml"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[preprocess]\nphase_0 = 1", "'preprocess.phase_0'. Did you mean 'phase0'"),
        ("[[rules]]\nnucleos = '1H'", "nucleos.*Did you mean 'nucleus'"),
        ("[[rules]]\n[[rules]]\ninversion.lamda = 1", "rule 2.*lamda"),
        ("[probes.a]\ngradient_scal = 1", "gradient_scal"),
        ("[read]\nbig_delta = 100", 'write "100ms"'),
        ("[molar_mass]\nlaw = 'universal'", "viscosity"),
        ("method = ", "line 1|end of document"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(pc.InputError, match=message):
        load_config(config(tmp_path, text))


def test_rules_apply_in_order_and_flags_win(tmp_path, mixture, palma):
    rules = """
        [inversion]
        lam = 0.01
        [[rules]]
        folder = "MIX*"
        nucleus = "1h"
        method = "mono"
        regions = {a = [1.05, 1.3]}
        [[rules]]
        pulse_program = "led*"
        probe = "*simulated*"
        calibration.gradient_scale = 2
        [[rules]]
        folder = "elsewhere"
        method = "bayes"
    """
    result = palma.result("run", mixture, "--config", config(tmp_path, rules))
    assert result.attrs["settings"]["inversion"]["method"] == "mono"
    assert float(result["D"].sel(region="a")) == pytest.approx(1e-9 / 4, rel=0.01, abs=0)
    assert (
        palma.done("run", mixture, "--config", tmp_path / "c.toml", "--region", "b=7:8")["regions"][
            0
        ]["name"]
        == "b"
    )


def test_the_example_facility_config_works(mixture, palma):
    assert palma.done("run", mixture, "--config", REPOSITORY / "deployments/facility.toml")[
        "regions"
    ]
