import json
import os
import subprocess
import sys

import pytest

import sweep
from sweep.model_code.reference import find_model

CALLEE = "import numba, sweep\n{decorator}\ndef rate(): return 2.0"
CALLER = """
import numba, sweep
from rates import rate
{decorator}
def scaled(x): return rate() * x
def simulate(x): return {{"y": scaled(x)}}
"""


def test_an_edit_is_refused_until_old_points_are_kept_knowingly(project):
    project.edit("model.py", "time.sleep(pause)", "assert tax != 0.3")
    project.sweep("run", "study.toml", code=1)
    project.edit("model.py", "assert tax != 0.3", "pass")
    line = project.refused("run", "study.toml", "--retry-failed")
    assert "--overwrite" in line
    assert "--keep-old-points" in line
    assert "code has changed" in project.refused(
        "run", "study.toml", "-o", "new.zarr", "--reuse", "study.zarr"
    )

    project.sweep("run", "study.toml", "--retry-failed", "--keep-old-points")
    project.assert_complete()
    attributes = sweep.open("study.zarr").attrs
    [change] = json.loads(attributes["model_changes"])
    assert (change["changed"], change["to"]) == ("model", attributes["model_fingerprint"])
    project.sweep("run", "study.toml", "-o", "new.zarr", "--reuse", "study.zarr")
    assert project.status("new.zarr")["model_changes"] == [change]


@pytest.mark.parametrize(
    "use",
    [
        "import lib.part",
        "from lib import part",
        "def later():\n    from lib.part import X",
        "import importlib\nimportlib.import_module('lib.part')",
    ],
)
def test_a_fingerprint_covers_imported_modules_and_nothing_else(project, use):
    def fingerprint():
        return find_model("model.py:simulate", project.folder).fingerprint

    project.write("model.py", f"import json, numpy\n{use}")
    project.write("lib/part.py", "X = 1\n")
    first = fingerprint()
    project.write("lib/unused.py", "X = 1")
    project.write("lib/part.py", "X = 1\r\n")
    assert fingerprint() == first
    project.write("lib/part.py", "X = 2\n")
    assert fingerprint() != first


def test_an_edit_during_a_run_never_mixes_two_versions(declared):
    declared.edit("model.py", "time.sleep(pause)", "tax < 0.5 or os._exit(1)")
    run = declared.start_held("--workers", 1)
    declared.edit("model.py", "tax < 0.5 or os._exit(1)", "weeks = -1")
    declared.release()
    assert "model changed" in run.communicate(timeout=60)[1]
    assert run.returncode == 1
    assert sweep.open("study.zarr").deaths.min() >= 0


def test_numbas_own_cache_cannot_hide_an_edit_to_a_callee(project):
    project.write("rates.py", CALLEE.format(decorator="@numba.njit(cache=True)"))
    project.write("model.py", CALLER.format(decorator="@numba.njit(cache=True)"))
    study = {"model": "model.py:simulate", "grid": {"x": [1.0]}}
    assert sweep.run(study).y == 2
    project.edit("rates.py", "2.0", "3.0")
    assert sweep.run(study).y == 3


@pytest.fixture
def call_kernel(project):
    project.write("rates.py", CALLEE.format(decorator="@sweep.kernel"))
    project.write("model.py", CALLER.format(decorator="@sweep.kernel"))

    def call(argument="1.0", **variables):
        code = f"import model as m; print(m.scaled({argument}), len(m.scaled.stats.cache_hits))"
        environment = os.environ | {"SWEEP_CACHE_DIR": str(project.folder / "cache")} | variables
        command = [sys.executable, "-B", "-c", code]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)

    return call


def printed(process):
    return process.communicate()[0].strip()


def test_a_kernels_cache_is_safe_across_workers_edits_and_cpus(project, call_kernel):
    arguments = {"1.0": "2.0", "2": "4.0", "1j": "2j"}
    at_once = [call_kernel(argument) for argument in arguments]
    assert list(map(printed, at_once)) == [f"{value} 0" for value in arguments.values()]
    again = [call_kernel(argument) for argument in arguments]
    assert list(map(printed, again)) == [f"{value} 1" for value in arguments.values()]
    assert printed(call_kernel(NUMBA_CPU_NAME="generic")) == "2.0 0"
    project.edit("rates.py", "2.0", "3.0")
    assert printed(call_kernel()) == "3.0 0"
    assert not list(project.folder.glob("__pycache__")), "the install may be read-only"


def test_a_kernel_works_with_an_unwritable_home(project, call_kernel):
    nowhere = {"SWEEP_CACHE_DIR": "/proc/none", "XDG_CACHE_HOME": "/proc/none"}
    assert printed(call_kernel(**nowhere, TMPDIR=str(project.folder))) == "2.0 0"
    assert list(project.folder.glob("policy-sweep-*/*/*/*.nbi"))


@pytest.mark.parametrize(
    ("source", "file"),
    [
        ("sys.path.insert(0, 'lib')\nfrom k import K\ndef rate(): return K", "lib/k.py"),
        ("sys.path.append('lib')\ndef rate():\n    import k\n    return k.K", "lib/k.py"),
        ("K = runpy.run_path('lib/k.py')['K']\ndef rate(): return K", "lib/k.py"),
        ("K = int(open('k.txt').read()[-1])\n@sweep.kernel\ndef rate(): return K", "k.txt"),
    ],
    ids=["added path", "late import", "run by path", "data in a kernel"],
)
def test_what_a_model_reads_while_loading_is_part_of_its_code(project, source, file):
    project.write(file, "K = 1")
    model = "def simulate(x): return {'y': x * rate()}"
    project.write("model.py", f"import runpy, sys, sweep\n{source}\n{model}")
    study = {"model": "model.py:simulate", "grid": {"x": [1]}}
    first = sweep.run(study, "a.zarr")
    sweep.run(study, "a.zarr")
    project.write(file, "K = 2")
    with pytest.raises(sweep.InputError, match=r"code has changed .*\((lib/)?k"):
        sweep.run(study, "a.zarr")
    assert (sweep.run(study, "a.zarr", overwrite=True).y, first.y) == (2, 1)


def test_a_module_edited_before_its_late_import_stops_the_run(declared):
    declared.write("late.py", "K = 1")
    declared.edit("model.py", "time.sleep(pause)", "if tax >= 0.5: import late; weeks *= late.K")
    run = declared.start_held("--workers", 1)
    declared.write("late.py", "K = -1")
    declared.release()
    assert "late changed" in run.communicate(timeout=60)[1]
    assert sweep.open("study.zarr").deaths.min() >= 0


def test_a_changed_default_is_named(project):
    project.sweep("run", "study.toml")
    project.edit("model.py", "pause=0.0", "pause=0.1")
    assert "the default of pause, from 0.0 to 0.1" in project.refused("run", "study.toml")
