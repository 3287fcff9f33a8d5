"""The SAFER model (Section 2.3, Appendix A)."""

from sweep_models.glover.economy import Economy, alive
from sweep_models.glover.layout import Health, People, Plan, inlined
from sweep_models.glover.parameters import (
    ASYMPTOMATIC_EXIT,
    FEVER_EXIT,
    FEVER_SHARE,
    HOME_TRANSMISSION,
    HOSPITAL_EXIT,
    HOSPITAL_TRANSMISSION,
    OLD_SEVERITY,
    OVERLOAD_MORTALITY,
    SHOPPING_TRANSMISSION,
    WORK_TRANSMISSION,
    YOUNG_SEVERITY,
    Severity,
)


@inlined
def patients(people: People) -> float:
    return people.basic.hospitalized + people.luxury.hospitalized + people.old.hospitalized


@inlined
def infection_risks(people: People, economy: Economy, plan: Plan) -> tuple[float, float, float]:
    """Eqs (4)-(10): the daily risk to a susceptible basic worker, luxury worker and old person."""
    basic, luxury, old = people
    still_open = 1.0 - economy.mitigation
    # The most social firms are shut first, so those left open transmit less.
    contacts = plan.contact_scale * (economy.basic_workers + still_open * economy.luxury_workers)
    carriers_at_work = basic.asymptomatic + still_open * luxury.asymptomatic
    work = WORK_TRANSMISSION * contacts * carriers_at_work / economy.output

    young_carriers = basic.asymptomatic + luxury.asymptomatic
    carriers = young_carriers + old.asymptomatic
    # Table 9 needs the factor `still_open`, which eq. (8) does not print.
    per_shopper = SHOPPING_TRANSMISSION * contacts * still_open
    # Footnote 33: the young who shop for the old both spread and catch more.
    errands = 1.0 + alive(old) / (alive(basic) + alive(luxury))
    shoppers = young_carriers * errands * errands if plan.shield_old else carriers
    young_shopping = per_shopper * shoppers
    old_shopping = 0.0 if plan.shield_old else young_shopping

    feverish = basic.feverish + luxury.feverish + old.feverish
    home = HOME_TRANSMISSION * plan.contact_scale * (carriers + feverish)
    hospital = HOSPITAL_TRANSMISSION * patients(people)
    return (
        plan.unvaccinated * (work + young_shopping + home + hospital),
        plan.unvaccinated * (still_open * work + young_shopping + home),
        plan.unvaccinated * (old_shopping + home),
    )


@inlined
def progression(group: Health, risk: float, overload: float, severity: Severity) -> Health:
    """Eqs (31)-(42). Overload turns recoveries into deaths and leaves the length of stay alone."""
    infections = risk * group.susceptible
    leaving_asymptomatic = ASYMPTOMATIC_EXIT * group.asymptomatic
    leaving_fever = FEVER_EXIT * group.feverish
    leaving_hospital = HOSPITAL_EXIT * group.hospitalized
    fevers = FEVER_SHARE * leaving_asymptomatic
    admissions = severity.admitted * leaving_fever
    deaths = severity.dying * leaving_hospital + overload * group.hospitalized
    exits = leaving_asymptomatic + leaving_fever + leaving_hospital
    return Health(
        -infections,
        infections - leaving_asymptomatic,
        fevers - leaving_fever,
        admissions - leaving_hospital,
        exits - (fevers + admissions + deaths),
        deaths,
    )


@inlined
def health_changes(people: People, economy: Economy, plan: Plan) -> People:
    basic_risk, luxury_risk, old_risk = infection_risks(people, economy, plan)
    without_bed = patients(people) - plan.hospital_capacity
    overload = OVERLOAD_MORTALITY * (without_bed if without_bed > 0.0 else 0.0)  # eq. (11)
    return People(
        progression(people.basic, basic_risk, overload, YOUNG_SEVERITY),
        progression(people.luxury, luxury_risk, overload, YOUNG_SEVERITY),
        progression(people.old, old_risk, overload, OLD_SEVERITY),
    )
