"""Installing and importing the package."""

import ast
import sys
import tomllib

import pytest
import yaml

import strand_r
from strand_r.rbridge.locate import find_r
from tests.studies import ROOT, run, run_python


def test_environment_yml_asks_for_what_pyproject_does():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    others = {f"python{project['requires-python']}", "r-base>=4.1", "r-survival", "pip"}
    from_pip = ("ripser", "clevercsv")
    from_conda = {name for name in project["dependencies"] if not name.startswith(from_pip)}
    assert set(conda[:-1]) == from_conda | others
    assert conda[-1] == {"pip": ["."]}


def test_importing_loads_nothing_heavy():
    code = "import sys, strand_r; print({'numpy', 'pandas', 'rpy2'} & set(sys.modules))"
    assert run(sys.executable, "-c", code).stdout.strip() == "set()"


def test_every_public_name_resolves():
    assert all(getattr(strand_r, name) is not None for name in dir(strand_r))


def test_diagrams_and_vectors_need_no_r():
    code = """
diagrams = strand_r.compute_diagrams([strand_r.simulate.torus(30)], "points")
print(strand_r.StrandVectorizer().fit_transform(diagrams).shape, "rpy2" in sys.modules)
"""
    assert run_python(code, R_HOME="/nowhere").stdout.strip() == "(1, 50) False"


def test_imports_follow_the_data_and_never_run_back():
    forbidden = {
        "diagrams": ("readers", "inference", "rbridge", "report"),
        "filtrations": ("readers", "inference", "rbridge", "report"),
        "readers": ("inference", "rbridge", "report"),
        "vectorize": ("inference", "rbridge", "report"),
        "rbridge": ("diagrams", "inference", "report"),
        "inference": ("readers.studies.cohorts", "filtrations", "report", "questions"),
        "report": ("questions", "cli"),
        "questions": ("cli",),
    }
    for path in (ROOT / "strand_r").rglob("*.py"):
        layer = path.relative_to(ROOT / "strand_r").parts[0].removesuffix(".py")
        banned = [f"strand_r.{name}" for name in forbidden.get(layer, ())]
        if path == ROOT / "strand_r" / "report" / "__init__.py":  # It lists the public plots.
            continue
        banned += [] if layer == "rbridge" else ["rpy2"]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [start + alias.name for alias in node.names]
                assert not any(name.startswith(tuple(banned)) for name in names), path


@pytest.mark.slow
def test_a_plainly_installed_wheel_runs_the_demo_and_its_advice_restores_rpy2(tmp_path):
    """Needs the package index. Under R before 4.5, pip picks an rpy2 that cannot load R."""
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", tmp_path / "env")
    pip, program = (tmp_path / "env" / "bin" / name for name in ("pip", "strand-r"))
    run(pip, "install", "--no-compile", *tmp_path.glob("*.whl"))
    elsewhere = {"cwd": tmp_path, "STRAND_R_ROUTE": None}
    demo = run(program, "demo", **elsewhere)
    assert "features die sooner in case" in demo.stdout
    assert "figures agree" in run("Rscript", tmp_path / "strand-demo" / "analysis.R").stdout
    if find_r().version < (4, 5):
        [command] = [line.split("run: ")[1] for line in demo.stderr.splitlines() if "run: " in line]
        run("sh", "-c", command, **elsewhere)
    assert "route     rpy2" in run(program, "doctor", **elsewhere).stdout
