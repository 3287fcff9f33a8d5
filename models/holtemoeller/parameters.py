"""The mitigation plan, and the calibration of Holtemöller's Tables 1 and 2."""

from typing import Annotated, NamedTuple

from sweep import Parameter

DAYS_PER_YEAR = 360
# Infections below this share of the population are none, whatever `extinction_threshold` is:
# they would otherwise decay into subnormal numbers, which are slow and never reach zero.
UNDERFLOW = 1e-200
# Outflows above one a day overshoot zero. A compartment further below zero than this share of
# the population means that the daily recursion has broken down.
OVERSHOOT_LIMIT = 0.01
# The exposed cannot overshoot by themselves. They go below zero only in an oscillation that feeds
# itself, whose outcome hangs on rounding errors.
OSCILLATION_LIMIT = 1e-6
# Closer to 1 than this, risk aversion means logarithmic utility.
LOG_UTILITY_WIDTH = 1e-7


def _days(description: str, minimum: int = 0) -> Parameter:
    return Parameter(description, units="days", minimum=minimum, maximum=100 * DAYS_PER_YEAR)


def _share(description: str) -> Parameter:
    return Parameter(description, minimum=0, maximum=1)


def _daily_rate(description: str, maximum: float = 1) -> Parameter:
    return Parameter(description, units="per day", above=0, maximum=maximum)


def _yearly_rate(description: str, minimum: float = 0, maximum: float = 0.1) -> Parameter:
    return Parameter(description, units="per year", minimum=minimum, maximum=maximum)


def _people(description: str) -> Parameter:
    return Parameter(f"{description}, in the units of initial_population", minimum=0)


class Parameters(NamedTuple):
    shutdown_days: Annotated[int, _days("shutdown duration")] = 0
    shutdown_intensity: Annotated[float, _share("share of people who stay at home")] = 0.0
    testing_days: Annotated[int, _days("testing duration")] = 0
    testing_intensity: Annotated[float, _share("share of people tested each day")] = 0.0
    policy_start_day: Annotated[int, _days("first day of both policies, from day 0", 1)] = 14
    horizon_days: Annotated[int, _days("last day simulated", 1)] = 3600

    # Table 2
    r0: Annotated[float, Parameter("basic reproduction number", minimum=0, maximum=20)] = 3.28
    onset_rate: Annotated[float, _daily_rate("exposed who turn infectious, σ_I")] = 1 / 5.2
    recovery_rate: Annotated[float, _daily_rate("infectious who recover, γ_I")] = 1 / 2.3
    admission_rate: Annotated[float, _daily_rate("symptomatic who enter hospital, γ_H")] = 1 / 7
    discharge_rate: Annotated[float, _daily_rate("patients who recover, δ_H")] = 1 / 17.5
    # Capped so that release and admission together cannot make quarantine oscillate for ever.
    release_rate: Annotated[float, _daily_rate("quarantined who are released, δ_U", 0.5)] = 1 / 14
    symptomatic_share: Annotated[
        float, Parameter("share of infections with symptoms, ξ", minimum=0.01, maximum=1)
    ] = 1 / 8
    asymptomatic_infectiousness: Annotated[
        float, _share("infectiousness without symptoms relative to with them, φ")
    ] = 1.0
    natural_death_rate: Annotated[float, _yearly_rate("other deaths, and births, μ^P")] = 0.0111
    fatality_limit: Annotated[
        float,
        Parameter("patients who die in overrun hospitals", units="% a day", minimum=0, maximum=50),
    ] = 10.0
    fatality_displacement: Annotated[
        float, Parameter("log of fatality in overrun over empty hospitals, b_μ", minimum=0)
    ] = 7.5
    fatality_steepness: Annotated[
        float, Parameter("how fast fatality rises with hospital load, c_μ", minimum=0, maximum=5)
    ] = 1.5
    initial_population: Annotated[float, Parameter("population on day 0", above=0)] = 100.0
    initial_exposed: Annotated[float, _people("exposed on day 0")] = 0.1393
    initial_symptomatic: Annotated[float, _people("symptomatic on day 0")] = 0.0087
    initial_asymptomatic: Annotated[float, _people("asymptomatic on day 0")] = 0.0610
    extinction_threshold: Annotated[
        float,
        Parameter(
            "fewer infectious than this end the epidemic, in the units of initial_population",
            minimum=0,
            fitted="Table 3",
        ),
    ] = 1.8e-6

    # Table 1
    capital_share: Annotated[
        float, Parameter("capital's share of output, α", minimum=0, maximum=0.8)
    ] = 0.2976
    investment_share: Annotated[
        float, Parameter("share of output invested, γ_K", minimum=0.01, below=1)
    ] = 0.2074
    productivity_growth: Annotated[float, _yearly_rate("growth of labour efficiency, γ_A")] = 0.0075
    depreciation_rate: Annotated[float, _yearly_rate("depreciation, δ_K", 0.001, 0.25)] = 0.035
    participation_rate: Annotated[
        float, Parameter("share of people who work, λ", minimum=0.01, maximum=1)
    ] = 0.5343
    test_cost: Annotated[
        float,
        Parameter(
            "cost of testing one unit of population, Φ", units="% of day 0's output", minimum=0
        ),
    ] = 1.05e-5
    discount_rate: Annotated[float, _yearly_rate("time preference, ρ", 0, 0.25)] = 0.015
    risk_aversion: Annotated[
        float, Parameter("curvature of utility, σ_U", minimum=0, maximum=10)
    ] = 1.45
    consumption_index: Annotated[
        float,
        Parameter(
            "consumption per head on day 0, as it enters utility", minimum=2, fitted="Table 3"
        ),
    ] = 100.0
