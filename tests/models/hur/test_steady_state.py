import numpy as np
import pytest

from sweep_models.hur.economy import RETIRED, home_work_shares, wage_chain
from sweep_models.hur.parameters import (
    AGEING,
    CAPITAL_SHARE,
    DEPRECIATION,
    HOME_WORK_BY_QUINTILE,
    Parameters,
)
from sweep_models.hur.steady_state import calibrate
from sweep_models.hur.transition import calibrate_disease, value_of_life


def test_wage_chain_has_the_annual_moments():
    efficiency, shares, chain = wage_chain()
    log_wage = np.log(efficiency) - shares @ np.log(efficiency)
    assert shares @ chain == pytest.approx(shares)
    assert np.linalg.matrix_power(chain, 26) @ log_wage == pytest.approx(0.94 * log_wage)
    assert shares @ log_wage**2 == pytest.approx(0.19**2 / (1 - 0.94**2))
    assert shares @ home_work_shares(shares) == pytest.approx(np.mean(HOME_WORK_BY_QUINTILE))


@pytest.mark.parametrize("targets", [None, (3.0, 0.1), (5.5, 0.6)], ids=str)
def test_targets_are_met_and_markets_clear(steady, targets):
    state = calibrate(*targets, wealth_points=80) if targets else steady
    wealth_to_output, replacement_rate = targets or (4.81, 0.3)
    economy = state.economy
    output = state.earnings / (1 - CAPITAL_SHARE)
    by_age = [ages.sum() for ages in np.split(state.mass, [7, RETIRED])]
    assert by_age == pytest.approx([1 / 3] * 3)
    assert state.capital / (26 * output) == pytest.approx(wealth_to_output)
    assert state.hours * 1.5 == pytest.approx(0.3)
    assert economy.pension[RETIRED] == pytest.approx(replacement_rate * state.earnings * 1.5)
    assert economy.payroll_tax * state.earnings == pytest.approx(economy.pension[RETIRED] / 3)
    # Nothing imposes this: it holds only if every budget does and no estate is lost.
    assert state.consumption + DEPRECIATION * state.capital == pytest.approx(output, rel=1e-5)


def test_flow_value_gives_the_value_of_life(steady):
    discount, consumption = steady.economy.discount, steady.consumption
    flow = value_of_life(steady, 7475) - 1 / consumption
    eq_17 = discount / (1 - discount * (1 - AGEING)) * flow * consumption**2
    assert eq_17 == pytest.approx(7475 * consumption)


def test_calibration_is_near_tables_1_and_2(steady):
    disease = calibrate_disease(steady, Parameters())
    assert steady.economy.discount**26 == pytest.approx(0.97, abs=0.005)
    assert steady.economy.pension[RETIRED] == pytest.approx(1.0, abs=0.005)
    assert steady.endowment / (26 * steady.consumption) == pytest.approx(28, abs=1)
    assert value_of_life(steady, 7475) == pytest.approx(9.51, rel=0.015)
    assert disease[:3] == pytest.approx((0.08, 14.20, 0.57), rel=0.03)
