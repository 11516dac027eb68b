"""Every example runs: those of the docstrings, of the guide and of the gallery."""

import doctest
import inspect
import subprocess
import sys

import matplotlib
import pandas as pd
import pytest
from commands import ROOT
from manual_pages import blocks
from running import job_of, run_step

from opilio import api
from opilio.engine.jobs.runner import run_declared
from opilio.stages.production import read
from opilio.stages.production.settings import FittingProduction, ProductionSettings, ReadingSeries

pytestmark = pytest.mark.filterwarnings("ignore::opilio.api.CheckWarning")
SCRIPTS = {path.stem: path.read_text(encoding="utf-8") for path in sorted((ROOT / "examples").glob("plot_*.py"))}
SCRIPTS |= {f"guide_{number}": block for number, block in enumerate(blocks(ROOT / "docs/python.md", "python"), 1)}


def by_cost(sources):
    """Compiling these three models takes more than CI has to spare."""

    def marks(source):
        if any(f"fit_{model}(" in source for model in ("recruitment", "population", "depletion")):
            return pytest.mark.deployment
        return pytest.mark.slow if "fit_production(" in source or "simulate_survey(" in source else ()

    return [pytest.param(name, marks=marks(source)) for name, source in sources.items()]


@pytest.mark.parametrize("name", by_cost({name: getattr(api, name).__doc__ for name in api.__all__}))
def test_a_docstring_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(api, name).__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", by_cost(SCRIPTS))
def test_a_script_runs_from_any_folder_and_leaves_nothing_there(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: matplotlib.pyplot.close("all"))
    with matplotlib.rc_context():
        exec(compile(SCRIPTS[name], name, "exec"), {})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", sorted({*api.__all__} - {"CheckWarning", "InputError"}))
def test_a_docstring_describes_every_parameter_and_what_is_returned(name):
    public = getattr(api, name)
    text = inspect.getdoc(public)
    section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    described = [line.partition(" :")[0] for line in section.splitlines() if not line.startswith(" ")]
    assert ", ".join(described).replace("*", "").split(", ") == list(inspect.signature(public).parameters)
    assert inspect.isclass(public) or "Returns\n-------\n" in text


@pytest.mark.slow
def test_the_import_loads_no_sampler():
    code = "import sys, opilio.api; print(*{'pymc', 'pytensor', 'jax', 'numba', 'matplotlib'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT / "workflow", capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "")


@pytest.mark.slow
def test_a_frame_gives_the_production_fit_that_the_steps_make_of_its_file(tmp_path):
    """Here, to share the examples' compiled model."""
    keys = {"unit": "kt", "priors": {"r": {"family": "lognormal", "median": 0.4, "sd_log": 0.3}}}
    keys |= {"draws": 50, "tune": 100, "chains": 2, "retrospective_years": 0}
    series = api.read_resource("production_series.csv").query("stock == 'N-ENS'")
    series.to_csv(tmp_path / "series.csv", index=False)
    settings, table = ProductionSettings(**keys), {"table": tmp_path / "table.csv"}
    reading = ReadingSeries(production=settings, stock="x", polygon=None, first_year=None, last_year=None)
    run_step(read.run, reading, {"series": tmp_path / "series.csv"}, table)
    fitting = FittingProduction(production=settings, seed=7, hindcast_fits=False)
    run_declared("stages.production.steps.fit_production", job_of(fitting, table, {"folder": tmp_path}))
    from_frame, from_file = api.fit_production(series[::-1], seed=7, **keys), api.open_results(tmp_path)
    assert from_frame.keys() == from_file.keys() and list(from_frame.models) == list(from_file.fits)
    for name, rows in from_frame.items():
        pd.testing.assert_frame_equal(rows, from_file[name], obj=name)
