import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.palma_core.kinetics.tables import noisy, schedule, traced_table

TIME, B = schedule()


def rates(folder, amounts, **kinetics):
    decay = np.exp(-B * 3e-10)
    columns = {f"c{n}": noisy(amount * decay, seed=n) for n, amount in enumerate(amounts)}
    findings = traced_table(folder, TIME, B, columns, {"kinetics": kinetics})
    return [region.rates["intensity"] for region in findings.regions], findings.flags


def integrated(slopes, start):
    return solve_ivp(lambda _, y: slopes(*y), (0, TIME[-1]), start, t_eval=TIME, rtol=1e-9).y


@pytest.mark.parametrize(
    ("law", "slope", "k"),
    [
        ("zeroth", lambda a: [-5e-5], -5e-5),
        ("first", lambda a: [-3e-4 * a], 3e-4),
        ("second", lambda a: [-6e-4 * a**2], 6e-4),
        ("logistic", lambda a: [-8e-4 * a * (1.003 - a)], 8e-4),
    ],
)
def test_each_law_is_recognised(tmp_path, law, slope, k):
    (rate,), flags = rates(tmp_path, integrated(slope, [1.0]))
    assert rate.law == law
    assert rate.k.value == pytest.approx(k, rel=0.02)
    assert "poor_rate_law" not in {flag.code for flag in flags}


@pytest.mark.parametrize(("k1", "k2"), [(6e-4, 2e-4), (2e-4, 7e-4)])
def test_the_reactant_tells_which_of_two_steps_comes_first(tmp_path, k1, k2):
    amounts = integrated(lambda a, b, c: [-k1 * a, k1 * a - k2 * b, k2 * b], [1.0, 0, 0])
    (_, *later), _ = rates(tmp_path, amounts)
    for rate in later:
        assert (rate.law, rate.steps_known) == ("consecutive", True)
        assert (rate.k.value, rate.k2.value) == pytest.approx((k1, k2), rel=0.07)
    assert rates(tmp_path, amounts[1:2])[0][0].steps_known is False


def test_a_law_that_is_asked_for_is_kept_and_its_misfit_flagged(tmp_path):
    (rate,), flags = rates(tmp_path, [1 / (1 + 6e-4 * TIME)], law="first")
    assert rate.law == "first"
    assert "poor_rate_law" in {flag.code for flag in flags}


def test_a_course_that_follows_no_law_gets_no_rate(tmp_path):
    (rate,), _ = rates(tmp_path, [1 + 0.4 * np.sin(TIME / 1000)])
    assert (rate.k.known, rate.status) == (False, "no rate law fits")


def test_two_names_for_different_laws_are_wrong_usage(mixture, palma):
    outcome = palma("kinetics", mixture, "--order", 2, "--law", "first")
    assert outcome.exit_code == 2
    assert "different rate laws" in outcome.stderr
