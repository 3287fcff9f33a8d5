import itertools
import json

import numpy as np
import pytest
import xarray as xr

import sweep

MODEL = """
    import json, sweep
    @sweep.model(outputs={"y": sweep.Output(), "path": sweep.Output(dims={"t": [0, 1]})}, cost=1)
    def simulate(a=0, b=0, c=0, rule="x", shock=0.0):
        print(json.dumps([a, b, c, rule, shock]), file=open("calls.log", "a"))
        assert (a, b) != (1, 2)
        return {"y": a + 10 * b + 100 * c + 1000 * len(rule) + shock, "path": [a, b]}
"""
VALUES = {"a": [0, 1, 2], "b": [0, 1, 2], "c": [0, 1], "rule": ["x", "yy"]}


def random_study(random, project, name):
    """A study that spreads the parameters over the grid forms, and the points that it means."""
    study = {"model": "model.py:simulate", "block_points": int(random.integers(2, 30))}
    forms = {form: [] for form in ("grid", "zip", "cases", "scenarios", "fixed", "default")}
    for parameter in random.permutation(list(VALUES)).tolist():
        forms[random.choice(list(forms), p=[0.4, 0.15, 0.15, 0.15, 0.1, 0.05])].append(parameter)

    def rows(names, count):
        """The first holds the defaults, so that any two studies overlap."""
        drawn = [{n: random.choice(VALUES[n]).item() for n in names} for _ in range(count - 1)]
        return [{n: VALUES[n][0] for n in names}, *drawn]

    study["grid"] = {
        n: random.permutation(VALUES[n][: random.integers(2, 4)]) for n in forms["grid"]
    }
    axes = [[{n: value} for value in values.tolist()] for n, values in study["grid"].items()]
    axes.append(rows(forms["fixed"], 1))
    study["fixed"] = axes[-1][0]
    if names := forms["zip"]:
        axes.append(rows(names, 3))
        study["zip"] = {"pair": {n: [row[n] for row in axes[-1]] for n in names}}
    if names := forms["cases"]:
        axes.append(rows(names, 3))
        lines = [names, *([str(value) for value in row.values()] for row in axes[-1])]
        study["cases"] = project.write(f"{name}.csv", "\n".join(map(",".join, lines)))
    axes.append(rows(forms["scenarios"], 2))
    study["scenarios"] = dict(zip("pq", axes[-1], strict=True))
    study["skip"] = random.choice(["a > 5", "a == 2 and c == 1 and b == 1"]).item()
    points = [
        {"a": 0, "b": 0, "c": 0, "rule": "x"} | {k: v for part in parts for k, v in part.items()}
        for parts in itertools.product(*axes)
    ]
    return study, [tuple(p.values()) for p in points if not eval(study["skip"], {}, p)]


@pytest.mark.parametrize("seed", range(8))
def test_every_point_is_solved_once_and_reuse_equals_a_fresh_run(project, seed):
    project.write("model.py", MODEL)
    random = np.random.default_rng(seed)

    def run(study, out, draws, **options):
        if seed % 2:
            study["draws"] = {
                "count": draws,
                "shock": {"distribution": "normal", "mean": 0, "sd": 1},
            }
        cube = sweep.run(study, out, workers=1, **options).load()
        return cube, sorted(tuple(json.loads(line)) for line in project.calls(forget=True))

    (old_study, _), (study, points) = (random_study(random, project, name) for name in "on")
    _, old_calls = run(old_study, "old.zarr", draws=2)
    fresh, calls = run(study, "fresh.zarr", draws=3)
    shocks = fresh.shock.values.tolist() if seed % 2 else [0.0]
    assert calls == sorted((*point, shock) for point in points for shock in shocks)

    grown, new_calls = run(study, "grown.zarr", draws=3, reuse="old.zarr")
    xr.testing.assert_equal(grown, fresh)
    solved = {call for call in old_calls if call[:2] != (1, 2)}
    assert new_calls == [call for call in calls if call not in solved]
    assert len(new_calls) < len(calls)


def test_points_under_another_fixed_value_are_not_reused(declared):
    sweep.run("study.toml", "study.zarr", fixed={"pause": 1e-6})
    assert (
        "Reused 0"
        in declared.sweep("run", "study.toml", "-o", "b.zarr", "--reuse", "study.zarr").stderr
    )


def test_a_new_parameter_counts_as_having_had_its_default(declared):
    declared.sweep("run", "study.toml")
    declared.edit("model.py", "pause=0.0", "pause=0.0, extra=0, cap=float('nan')")
    declared.edit("study.toml", "[grid]", "[grid]\nextra = [0, 1]")
    flags = ["--reuse", "study.zarr", "--keep-old-points"]
    assert "Reused 44" in declared.sweep("run", "study.toml", "-o", "b.zarr", *flags).stderr


def test_reuse_needs_the_same_outputs_and_another_cube(declared):
    sweep.run("study.toml", "study.zarr", outputs=["deaths"])
    line = declared.refused("run", "study.toml", "-o", "b.zarr", "--reuse", "study.zarr")
    assert "does not hold output" in line
    line = declared.refused("run", "study.toml", "--reuse", "study.zarr", "--overwrite")
    assert "names the output itself" in line
