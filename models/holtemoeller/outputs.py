"""What the model gives."""

from sweep import Output

BREAKDOWN = (
    "The daily recursion broke down: it overshot zero too far. "
    "Lower r0, testing_intensity or the daily rates."
)


def _days(horizon_days: int) -> range:
    return range(horizon_days + 1)


def _path(description: str, units: str = "% of initial population") -> Output:
    return Output(description, units=units, dims={"day": _days}, on_request=True)


TOTALS = {
    "deaths": Output("excess deaths", units="% of initial population"),
    "output_loss": Output("output loss", units="% of no-epidemic output"),
    "welfare": Output("welfare", units="% of no-epidemic welfare"),
}

PATHS = {
    "susceptible_path": _path("susceptible"),
    "exposed_path": _path("exposed"),
    "infectious_path": _path("infectious and not in quarantine"),
    "quarantined_path": _path("in quarantine"),
    "hospitalized_path": _path("in hospital"),
    "recovered_path": _path("recovered"),
    "population_path": _path("population"),
    "deaths_path": _path("excess deaths so far"),
    "fatality_path": _path("fatality rate in hospital", "% a day"),
    "employment_path": _path("employment"),
    "output_path": _path("output", "% of no-epidemic level"),
    "consumption_path": _path("consumption per head", "% of no-epidemic level"),
}
