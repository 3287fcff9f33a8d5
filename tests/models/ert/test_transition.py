import numpy as np
import pytest

from sweep_models.ert import simulate
from sweep_models.ert.model import calibrate, equilibrium
from sweep_models.ert.outcomes import OUTPUTS, outcomes
from sweep_models.ert.parameters import Parameters
from sweep_models.ert.policy import policy_paths


@pytest.mark.parametrize("flexible_wages", [False, True])
def test_any_policy_converges_and_a_doubled_horizon_changes_nothing(flexible_wages):
    setup, horizons = calibrate(0.18, 1, 0.6), []
    for policy in np.random.default_rng(1).uniform(0, [3, 260, 5, 260], (150, 4)):
        parameters = Parameters(*policy, flexible_wages=flexible_wages)
        solution = equilibrium(setup, parameters)
        horizons.append(len(solution.transition.path))
        doubled = equilibrium(setup, parameters, 2 * horizons[-1])
        assert len(doubled.transition.path) >= 2 * horizons[-1]
        expected = outcomes(doubled, parameters, OUTPUTS)
        for name, ours in outcomes(solution, parameters, OUTPUTS).items():
            np.testing.assert_allclose(ours, expected[name], rtol=1e-6, atol=1e-6, err_msg=name)
    assert max(horizons) > 1000


def test_a_wave_that_follows_near_eradication_is_not_missed():
    ours = simulate(
        containment=3, containment_weeks=260, attack_rate=0.4, path_weeks=1500, wanted=OUTPUTS
    )
    infected = ours["infected_path"][:, 0]
    assert infected[:300].min() < 1e-7
    assert infected[300:].max() > 0.1
    default_horizon = simulate(containment=3, containment_weeks=260, attack_rate=0.4)
    assert default_horizon["long_run_deaths"] == pytest.approx(ours["long_run_deaths"])


def test_a_harmless_virus_changes_nothing_and_infects_the_calibrated_share():
    harmless = {"fatality_low": 0, "fatality_high": 0, "attack_rate": 0.7, "wanted": OUTPUTS}
    ours = simulate(containment=0, transfer=0, transmission_cut=0, **harmless)
    for name in ("deaths", "welfare", "spending_path", "hours_path", "price_path"):
        np.testing.assert_allclose(ours[name], 0, atol=1e-7)
    assert ours["gini"] == pytest.approx(ours["initial_gini"])
    # An infection lasts two weeks on average.
    assert ours["infected_path"].sum(axis=0) @ [0.82, 0.18] / 2 == pytest.approx(70)


def test_paths_follow_the_calendar_and_agree_with_the_summaries():
    ours = simulate(report_week=30, path_weeks=400, wanted=OUTPUTS)
    assert ours["infected_path"][0] == pytest.approx([0.1, 0.1])
    assert not ours["spending_path"][:12].any()
    assert (ours["spending_path"][12] < -20).all()
    assert ours["deaths_path"][29].tolist() == [ours["deaths_low"], ours["deaths_high"]]
    assert ours["deaths"] == pytest.approx(ours["deaths_path"][29] @ [0.82, 0.18])
    assert ours["long_run_deaths"] == pytest.approx(ours["deaths_path"][-1] @ [0.82, 0.18])
    assert ours["peak_income_share"] == ours["income_share_path"][:30].max()


def test_the_2020_paths_fall_in_their_weeks():
    policy = policy_paths(Parameters())

    def at(path, *weeks):
        return pytest.approx(path[np.array(weeks) - 13].tolist())

    assert at(1 - policy.taste, 13, 14, 22, 23, 44, 45) == [0.2, 0.3, 0.3, 0.25, 0.05, 0]
    assert at(1 - policy.contagion, 16, 17, 19, 29, 31, 32) == [0, 0.25, 0.7, 0.7, 0.25, 0]
    assert at(policy.transfers, 15, 16, 17, 29, 30, 54, 55) == [0, 15, 40, 40, 35, 1.4, 0]


@pytest.mark.parametrize("stretch", [0, 0.01, 0.5, 1.37, 6.5])
def test_stretching_a_path_scales_its_total_and_leaves_a_last_week_without_policy(stretch):
    usual = policy_paths(Parameters())
    ours = policy_paths(Parameters(containment_weeks=32 * stretch, transfer_weeks=40 * stretch))
    assert (1 - ours.taste).sum() == pytest.approx(stretch * (1 - usual.taste).sum())
    assert ours.transfers.sum() == pytest.approx(stretch * usual.transfers.sum())
    assert (ours.taste[-1], ours.contagion[-1], ours.transfers[-1]) == (1, 1, 0)
    assert not ours.transfers[ours.untaxed_weeks :].any()


def test_hours_stop_at_zero():
    parameters = Parameters(fatality_high=0.02, utility_of_life=20, attack_rate=0.8)
    solution = equilibrium(calibrate(0.18, 1, 0.8), parameters)
    assert solution.transition.path["hours"].min() == 0


def test_a_point_without_an_equilibrium_fails_and_says_why():
    with pytest.raises(RuntimeError, match=r"No equilibrium .* did not clear in week \d+"):
        simulate(flexible_wages=True, fatality_low=0.02, utility_of_life=20, attack_rate=0.8)
