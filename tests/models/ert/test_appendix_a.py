"""The solution in the equations of Appendix A, written out again in the paper's symbols."""

from types import SimpleNamespace

import numpy as np
import pytest

from sweep_models.ert.model import calibrate, equilibrium
from sweep_models.ert.outcomes import OUTPUTS, outcomes
from sweep_models.ert.parameters import Parameters

BETA, ETA = 0.98 ** (1 / 52), 0.5
RATE = 1 / BETA - 1
NOW, NEXT = slice(None, -1), slice(1, None)

CASES = {
    "2020": {},
    "flexible wages": {"flexible_wages": True},
    "no policy": {"containment": 0, "transfer": 0, "transmission_cut": 0},
    "late second wave": {"containment": 2.5, "containment_weeks": 150.5, "transfer_weeks": 130},
    "another economy": {
        "high_income_share": 0.25,
        "subsistence": 0,
        "utility_of_life": 2,
        "fatality_high": 0.008,
        "attack_rate": 0.5,
        "flexible_wages": True,
    },
}


@pytest.fixture(params=CASES.values(), ids=CASES)
def case(request):
    parameters = Parameters(**request.param)
    setup = calibrate(parameters.high_income_share, parameters.subsistence, parameters.attack_rate)
    return parameters, equilibrium(setup, parameters)


def symbols(record, fatality, at_work):
    immune = record["immune_nontradable"], record["immune_tradable"], record["immune_hours"]
    choices = {"s": (record["nontradable"], record["tradable"], record["hours"])}
    choices |= {"i": immune, "r": immune}
    mass = {"s": record["susceptible"], "i": record["infected"], "r": record["recovered"]}
    c1, c2, n = ({x: choices[x][k] for x in "sir"} for k in range(3))
    return SimpleNamespace(
        **mass,
        d=record["dead"],
        c1=c1,
        c2=c2,
        n=n,
        c1_total=sum(mass[x] * c1[x] for x in "sir"),
        c2_total=sum(mass[x] * c2[x] for x in "sir"),
        n_total=sum(mass[x] * n[x] for x in "sir"),
        alive=sum(mass.values()),
        w=record["wage"],
        lam_b=record["marginal_utility"],
        lam_tau=-record["infection_cost"],
        lam={
            "s": record["susceptible_value"],
            "i": record["infected_value"],
            "r": record["recovered_value"],
        },
        pi_d=0.5 * fatality,
        pi_r=0.5 * (1 - fatality),
        pi_3=at_work,
    )


def residuals(parameters, solution):
    economy, pi = solution.setting.economy, solution.setting.transmission
    path, b, gamma_h = (
        solution.transition.path,
        solution.transition.assets,
        -solution.transition.taxes,
    )
    theta, c_bar, p1 = economy.work_disutility, economy.subsistence, path["price"][:, 0]
    taste, contagion, gamma_l = (
        np.pad(shock, (0, len(path) - shock.size), "edge") for shock in solution.policy[:3]
    )
    low = symbols(path[:, 0], parameters.fatality_low, pi.work_low)
    high = symbols(path[:, 1], parameters.fatality_high, pi.work_high)

    yield "good 1", high.c1_total + low.c1_total - economy.productivity_low * low.n_total
    saving = high.w * high.n_total + RATE * b + gamma_h - p1 * high.c1_total - high.c2_total
    yield "high budget", b[NEXT] - b[NOW] - saving[NOW]
    yield "initial assets", b[0] - 380_000
    yield "no Ponzi scheme", saving[-1]
    yield "low budget", p1 * low.c1_total + low.c2_total - low.w * low.n_total - gamma_l
    yield "low wage", low.w - p1 * economy.productivity_low
    yield "high wage", high.w - economy.productivity_high
    yield "bonds", high.lam_b[NEXT] / high.lam_b[NOW] * (1 + RATE) * BETA - 1

    debt = np.zeros(len(path))
    for t in range(len(path) - 1):
        paid = gamma_l[t] * low.alive[t] + gamma_h[t] * high.alive[t]
        debt[t + 1] = paid + (1 + RATE) * debt[t]
    taxed_from = max(103, 3 + int(np.ceil(parameters.transfer_weeks)))
    yield "no early tax", gamma_h[:taxed_from]
    yield "tax rule", (gamma_h * high.alive + RATE * debt)[taxed_from:]

    via_1 = contagion * pi.nontradable * (high.i * high.c1["i"] + low.i * low.c1["i"])
    via_2 = contagion * pi.tradable * (high.i * high.c2["i"] + low.i * low.c2["i"])
    for name, j in (("low", low), ("high", high)):
        via_work = contagion * j.pi_3 * j.i * j.n["i"]
        risk = via_1 * j.c1["s"] + via_2 * j.c2["s"] + via_work * j.n["s"]
        risk += contagion * pi.other * (high.i + low.i)
        tau = j.s * risk
        yield f"{name} s", j.s[NEXT] / (j.s - tau)[NOW] - 1
        yield f"{name} i", j.i[NEXT] / ((1 - j.pi_r - j.pi_d) * j.i + tau)[NOW] - 1
        yield f"{name} r", j.r[NEXT] / (j.r + j.pi_r * j.i)[NOW] - 1
        yield f"{name} d", j.d[NEXT] / (j.d + j.pi_d * j.i)[NOW] - 1
        yield f"{name} tau", j.lam["i"] - j.lam["s"] - j.lam_tau
        carried = {
            "s": j.lam_tau * risk + j.lam["s"],
            "i": (1 - j.pi_r - j.pi_d) * j.lam["i"] + j.pi_r * j.lam["r"],
            "r": j.lam["r"],
        }
        for x in "sir":
            c1, c2, n, fear = j.c1[x], j.c2[x], j.n[x], j.lam_tau * (x == "s")
            u = taste * ((1 - ETA) * np.log(c1 - c_bar) + ETA * np.log(c2)) - theta / 2 * n**2
            gain = parameters.utility_of_life + u + j.lam_b * (j.w * n - p1 * c1 - c2) + carried[x]
            # The last week is its own successor.
            yield f"{name} {x} value", np.append(gain[NEXT], gain[-1]) - j.lam[x] / BETA
            # Marginal utilities are small numbers, so these conditions are taken as ratios.
            marginal_1, marginal_2 = taste * (1 - ETA) / (c1 - c_bar), taste * ETA / c2
            yield f"{name} {x} good 1", (p1 * j.lam_b - fear * via_1) / marginal_1 - 1
            yield f"{name} {x} good 2", (j.lam_b - fear * via_2) / marginal_2 - 1
            if j is high or parameters.flexible_wages:
                yield f"{name} {x} hours", n - (j.w * j.lam_b + fear * via_work) / theta
            else:
                yield f"{x} hours are shared", n - j.n["s"]
                yield "sticky wage", j.w - economy.price * economy.productivity_low


def test_every_equation_holds(case):
    errors = {name: np.abs(error).max() for name, error in residuals(*case)}
    assert len(errors) > 40
    assert {name: error for name, error in errors.items() if not error < 1e-6} == {}


def test_welfare_is_discounted_utility_at_normal_tastes(case):
    parameters, solution = case
    economy, path = solution.setting.economy, solution.transition.path
    weights = (1 - BETA) * BETA ** np.arange(len(path))
    weights[-1] /= 1 - BETA

    def utility(record, scale=1):
        j = symbols(record, 0, 0)
        return sum(
            getattr(j, x)
            * (
                parameters.utility_of_life
                + (1 - ETA) * np.log(scale * (j.c1[x] - economy.subsistence))
                + ETA * np.log(scale * j.c2[x])
                - economy.work_disutility / 2 * j.n[x] ** 2
            )
            for x in "sir"
        )

    scale = 1 + outcomes(solution, parameters, OUTPUTS)["welfare"] / 100
    np.testing.assert_allclose(utility(solution.unaware[0], scale), weights @ utility(path), 1e-11)
