import argparse
import shlex
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r.cli import main
from tests.studies import NO_RESAMPLING, fit_quietly, quietly, run


@pytest.fixture
def manifest(tmp_path):
    rng = np.random.default_rng(0)
    rows = []
    for i in range(16):
        signal = rng.standard_normal((60, 12)) + (i % 2) * rng.standard_normal((60, 1))
        np.savetxt(tmp_path / f"{i}.txt", signal)
        rows.append({"subject": i, "arm": i % 2, "site": "xy"[i // 8], "file": f"{i}.txt"})
    pd.DataFrame(rows).assign(age=rng.normal(size=16)).to_csv(tmp_path / "m.csv", index=False)
    return tmp_path / "m.csv"


@pytest.mark.slow
def test_from_raw_files_to_a_checked_folder(manifest, tmp_path, capsys):
    flags = "--kind timeseries --group arm --reference 1 --strata site --adjust age --seed 3"
    assert main(["compare", str(manifest), *flags.split(), "--out", str(tmp_path / "out")]) == 0
    expected = quietly(
        strand_r.read_cohorts(manifest, kind="timeseries"),
        group="arm",
        reference=1,
        strata="site",
        adjust="age",
        seed=3,
        aspects=True,
    )
    assert str(expected) in capsys.readouterr().out
    for name, table in expected.tables.items():
        assert len(pd.read_csv(tmp_path / "out" / f"{name}.csv")) == len(table)
    saved = pd.read_csv(tmp_path / "out" / "summary.csv")
    np.testing.assert_allclose(saved["hr_low"], expected.summary["hr_low"], 1e-12)
    assert (tmp_path / "out" / "report.html").stat().st_size > 10_000
    assert "figures agree" in run("Rscript", tmp_path / "out" / "analysis.R").stdout


def test_bad_input_is_one_line_and_status_2(manifest, capsys):
    assert main(["compare", str(manifest), "--kind", "timeseries"]) == 2
    assert capsys.readouterr().err.startswith("strand-r: group='group' is not one of")


def test_an_unusable_folder_is_refused_before_anything_is_read(tmp_path, capsys):
    (tmp_path / "report.html").write_text("mine")
    assert main(["compare", "absent.csv", "--out", str(tmp_path)]) == 2
    assert "already holds report.html" in capsys.readouterr().err


def test_results_never_replace_the_table_that_they_came_from(tmp_path, capsys):
    cohorts = strand_r.simulate.multisite(6, n_features=4)
    quietly(cohorts, **NO_RESAMPLING).export_r(tmp_path)
    table = tmp_path / "diagrams.csv"
    strand_r.write_cohorts(cohorts, table)
    before = table.read_text()
    assert main(["compare", str(table), "--out", str(tmp_path)]) == 2
    assert "would overwrite an input" in capsys.readouterr().err
    assert table.read_text() == before


@pytest.mark.slow
def test_regress_from_raw_files_to_a_checked_folder(manifest, tmp_path, capsys):
    out = tmp_path / "my results"
    flags = "--kind timeseries --dims 1 --n-permutations auto --strata site"
    assert (
        main(["regress", str(manifest), *flags.split(), "age + factor(arm)", f"--out={out}"]) == 0
    )
    cohorts = strand_r.read_cohorts(manifest, kind="timeseries")
    expected = fit_quietly(cohorts, "age + factor(arm)", strata="site", dims=1)
    printed, command = capsys.readouterr().out.split("To check them: ")
    assert str(expected) in printed
    assert (out / "report.html").stat().st_size > 10_000
    assert "figures agree" in run(*shlex.split(command)).stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("regress absent.csv exp(age)", "exp()"),
        ("regress absent.csv --formula exp(age)", "exp()"),
        ("regress absent.csv", "give a formula"),
        ("locate absent.csv age --formula sex", "give one formula"),
        ("compare absent.csv --n-permutations many", "n_permutations must be"),
        ("prognosis absent.csv y~age --n-components some", "n_components must be"),
        ("prognosis absent.csv y~age --penalty high", "penalty must be"),
        ("compare absent.csv --essential censored", "essential must be"),
        ("regress absent.csv age --confidence-level 95", "confidence_level must be"),
        ("locate absent.csv --weighting subject", "weighting must be"),
        ("prognosis absent.csv y~age --n-folds 1", "n_folds must be"),
    ],
)
def test_a_bad_formula_or_option_is_refused_before_any_file_is_read(capsys, line, message):
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err


def test_a_bad_anchor_is_refused_before_any_file_is_read(capsys):
    with pytest.raises(SystemExit):
        main(["locate", "absent.csv", "--anchor", "loop"])
    assert "--anchor: invalid choice" in capsys.readouterr().err


@pytest.mark.parametrize("question", ["compare", "regress", "locate", "prognosis"])
def test_the_flags_of_a_question_are_its_options(question):
    commands = argparse.ArgumentParser().add_subparsers()
    import_module(f"strand_r.questions.{question}.command").register(commands)
    parser, defaults = commands.choices[question], getattr(strand_r, question).__kwdefaults__
    names = vars(parser.parse_args(["absent.csv"]))
    flags = {name.removeprefix("question_") for name in names if name.startswith("question_")}
    assert {"input_max_filtration", "input_n_jobs"} <= names.keys()  # They serve the diagrams too.
    assert flags == defaults.keys() - {"max_filtration", "n_jobs", "regions", "names", "progress"}
    assert f"study (default: {defaults['max_features']})" in " ".join(parser.format_help().split())


def test_the_table_of_regions_is_read_in_the_given_encoding_and_never_replaced(manifest, capsys):
    out = manifest.with_name("out")

    def locate(table):
        rows = "".join(f"{region},{'λω'[region // 6]}\n" for region in range(12))
        table.write_text(f"region,network\n{rows}", encoding="cp1253")
        flags = ["--kind", "timeseries", "--encoding", "cp1253", "--n-permutations", 19]
        flags += ["--dims", 0, "--relative", "--regions", table, "--out", out]
        return main(list(map(str, ["locate", manifest, "arm", *flags])))

    assert locate(manifest.with_name("networks.csv")) == 0
    assert "beyond each subject's" in " ".join(capsys.readouterr().out.split())
    assert pd.read_csv(out / "regions.csv")["region"].tolist() == ["λ", "ω"]
    assert locate(out / "regions.csv") == 2
    assert "would overwrite an input" in capsys.readouterr().err


@pytest.mark.slow
def test_word_and_figures_can_be_written_without_any_subjects_rows(tmp_path, capsys):
    cohorts = strand_r.simulate.multisite(8, n_features=10)
    cohorts["subject"] = [f"patient-{i}" for i in range(16)]
    strand_r.write_cohorts(cohorts, tmp_path / "long.csv")
    line = ["compare", str(tmp_path / "long.csv"), "--dims", "1", "--n-permutations", "99"]
    line += ["--word", "--figures", "svg", "--no-subject-files", "--describe", "age"]
    assert main(line) == 2 and "need --out" in capsys.readouterr().err
    out = tmp_path / "out"
    assert main([*line, "--describe", "height", "--out", str(out)]) == 2 and not out.exists()
    assert not main([*line, "--out", str(out)])
    files = {path.relative_to(out).as_posix(): path for path in out.rglob("*.*")}
    assert {"report.docx", "tidy.csv", "figures/figure_1.svg", "figures/captions.txt"} < set(files)
    assert "cohorts.csv" not in files and "age, median" in files["report.html"].read_text()
    assert not any(b"patient-" in path.read_bytes() for path in files.values())
