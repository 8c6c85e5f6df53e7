"""The `poisson-eb` command, and `fit` from file to result."""

import csv
import io
import os
import pty
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.command import COUNTS, frame
from support.shared_files import shared_file

import poisson_eb as eb

COMMAND = [sys.executable, "-m", "poisson_eb.cli"]


def test_help_and_version_import_nothing_heavy():
    code = (
        "import sys; from poisson_eb.cli import main\n"
        "for line in (['--help'], ['fit', '--help'], ['--version']): assert main(line) == 0\n"
        "assert not {'numpy', 'pandas', 'numba', 'bs4', 'snakemake'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--exposure" in done.stdout and done.stdout.endswith(f"poisson-eb {eb.__version__}\n")


def test_a_plain_table_imports_nothing_that_it_does_not_need(tmp_path):
    (tmp_path / "in.csv").write_text("0\n1\n7\n")
    code = (
        "import sys; from poisson_eb.cli import main\n"
        "assert main(['fit', 'in.csv', '--method', 'smooth']) == 0\n"
        "heavy = {'pandas', 'matplotlib', 'xlsxwriter', 'bs4', 'pyarrow', 'scipy.stats', 'rich'}\n"
        "assert not heavy & set(sys.modules), heavy & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("method", ["npmle", "hellinger", "chi2"])
def test_plug_in_rows_come_back_with_the_posterior_of_the_saved_fit(run, method):
    options = f"--method {method} --level 0.5 --intervals plug-in --above 2 --json f.json"
    status, out, err = run(f"fit in.csv --column n {options}")
    rows, fit = frame(out), eb.load_fit("f.json")
    assert status == 0 and "12 observation(s)" in err
    assert list(rows) == ["id", "n", "years", "estimate", "sd", "lower", "upper", "p_above"]
    assert rows.id[0] == "000"
    assert fit.prior == eb.fit_prior(COUNTS, method, solver="plain").prior

    atoms = fit.prior.atoms
    posterior = stats.poisson.pmf(np.c_[COUNTS], atoms) * fit.prior.weights
    posterior /= posterior.sum(axis=1, keepdims=True)
    mean = posterior @ atoms
    assert rows.estimate.to_numpy() == pytest.approx(mean)
    assert rows.sd.to_numpy() ** 2 == pytest.approx(posterior @ atoms**2 - mean**2, abs=1e-9)
    assert rows.p_above.to_numpy() == pytest.approx(posterior @ (atoms > 2))
    for name, level in (("lower", 0.25), ("upper", 0.75)):
        quantiles = atoms[(posterior.cumsum(axis=1) >= level).argmax(axis=1)]
        assert rows[name].to_numpy() == pytest.approx(quantiles)


def test_exposures_frequencies_and_upper_reach_the_fit(run):
    rows = frame(run("fit in.csv --column n --exposure years --upper 3")[1])
    prior = eb.fit_prior(COUNTS, exposure=rows.years, upper=3).prior
    assert rows.estimate.to_numpy() == pytest.approx(
        prior.posterior_mean(COUNTS, exposure=rows.years)
    )

    bare = frame(run("fit", "0\n0\n0\n5\n5\n")[1])
    tallied = frame(run("fit - --column y --frequency f", "y,f\n0,3\n3,0\n5,2\n")[1])
    assert list(tallied.estimate[[0, 2]]) == list(bare.estimate[[0, 4]])
    assert tallied.estimate.is_monotonic_increasing and list(bare)[:2] == ["count", "estimate"]


def test_other_cells_come_back_as_typed_and_an_empty_count_keeps_its_row(run, tmp_path):
    notes = ["=1+1", " 007 ", 'say "a,b"', "two\nlines", "cr\ronly", "1.10", "NA"]
    text = io.StringIO()
    csv.writer(text).writerows([["note", "n"], *zip(notes, [1, 2, "", 4, 5, 6, 7], strict=True)])
    status, out, err = run("fit --column n -o out.tsv --as-typed", text.getvalue())
    with (tmp_path / "out.tsv").open(newline="") as file:
        _, *rows = csv.reader(file, delimiter="\t")
    assert (status, out) == (0, "") and "warning: 1 row(s) with an empty cell" in err
    assert [row[0] for row in rows] == notes
    assert [bool(row[2]) for row in rows] == [True, True, False, True, True, True, True]


def test_a_result_can_be_fitted_again_only_with_a_prefix(run):
    first = run("fit in.csv --column n")[1]
    status, _, err = run("fit --column n", first)
    assert status == 2 and "--prefix" in err
    again = frame(run("fit --column n --prefix eb_", first)[1])
    assert list(again.eb_estimate) == list(again.estimate)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit gone.csv", "gone.csv: no such file"),
        ("fit .", "is a folder"),
        ("fit in.csv --column goals", "its columns are 'id', 'n', 'years'"),
        ("fit in.csv --column years -o out.csv", "in.csv: row 3, column 'years'"),
        ("fit in.csv --column n --method mle", "hellinger"),
        ("fit in.csv --colum n", "--colum"),
        ("fit in.csv --column n --exposure years --method chi2", "not defined with exposures"),
        ("fit in.csv --column n --level 95", "--level"),
        ("fit in.csv --column n --upper nan", "--upper"),
        ("fit in.csv --column n --encoding klingon", "not the name of an encoding"),
        ("fit in.csv --column n --plot fit.doc", "--plot"),
        ("fit in.csv --column n -o out.xls", "writes CSV"),
        ("fit in.csv --column n --method smooth --upper 3", "takes no --upper"),
        ("fit in.csv --column n --per 1000", "needs --exposure"),
        ("fit in.csv --column n --exposure years --per 0", "--per must be"),
        ("fit in.csv --column n --above -1", "--above must be"),
        ("fit in.csv --column n --intervals exact", "plug-in"),
        ("fit in.csv --column n --censored low", "Suppressed=0-9"),
        ("fit in.csv --column n --censored low=0-9 --method chi2", "npmle or smooth"),
        ("fit in.csv --column n --truncated-below 1 --method hellinger", "npmle or smooth"),
        ("fit in.csv --column n --truncated-below -1", "--truncated-below"),
        ("fit in.csv --column n --by id", "every group is too small"),
        ("fit in.csv --column n --prior gone.json", "gone.json"),
        ("fit in.csv --column n --prior f.json --method npmle", "leave out --method"),
        ("fit in.csv --column n --prior f.json --upper 3", "leave out --upper"),
        ("fit in.csv --column n --prior f.json --json g.json", "leave out --json"),
        ("fit in.csv --column n --prior fit -o fit", "would overwrite the file of --prior"),
        ("fit in.csv --column n -o ./in.csv", "would overwrite the input"),
        ("fit in.csv --column n --json link.csv", "would overwrite the input"),
        ("fit in.csv --column n -o same --json same", "would overwrite the file of -o"),
        ("season in.csv", "in.csv: has no column for"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(run, tmp_path, line, cause):
    (tmp_path / "link.csv").symlink_to("in.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_redirections_cannot_overwrite_the_input(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text("1\n2\n")
    with path.open() as reading, path.open("a") as appending:
        through_stdin = subprocess.run([*COMMAND, "fit", "-o", path], stdin=reading)
        through_stdout = subprocess.run([*COMMAND, "fit", path], stdout=appending)
    assert (through_stdin.returncode, through_stdout.returncode) == (2, 2)
    assert path.read_text() == "1\n2\n"


def test_too_much_on_stdin_is_refused(run, monkeypatch):
    monkeypatch.setattr("poisson_eb.cli.fit_run.MAX_TEXT_BYTES", 100)
    status, _, err = run("fit", "1\n" * 51)
    assert status == 2 and "standard input: is too large" in err


def test_a_fit_that_misses_its_tolerance_says_so_and_exits_with_1(run, monkeypatch):
    missed = replace(eb.fit_prior(COUNTS), converged=False, gap=0.1)
    monkeypatch.setattr("poisson_eb.solver.fit.fit_sample", lambda *_, **__: missed)
    status, out, err = run("fit in.csv --column n")
    assert status == 1 and "NOT converged" in err and len(frame(out)) == len(COUNTS)


def test_a_terminal_shows_progress_and_a_closed_pipe_is_quiet(tmp_path):
    eb.fit_prior(COUNTS)  # compiled once, here
    (tmp_path / "in.csv").write_text("0\n1\n7\n" * 20_000)
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "fit", tmp_path / "in.csv"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={"TERM": "xterm"} | {k: v for k, v in os.environ.items() if "TERM" not in k},
    ) as process:
        os.close(terminal)
        process.stdout.close()
        shown = b""
        with pytest.raises((OSError, EOFError)):  # how the end of a terminal's output shows
            while block := os.read(screen, 4096):
                shown += block
            raise EOFError
    os.close(screen)
    assert process.returncode == 141 and b"Reading" in shown and b"100%" in shown
    assert b"rror" not in shown and b"Traceback" not in shown


@pytest.mark.parametrize(
    ("name", "option", "log_likelihood"),
    [
        ("thai", "frequency", -1553.810177),
        ("thyrion", "frequency", -5340.703464),
        ("nc_sids", "exposure", -233.385707),
    ],
)
def test_real_counts_reach_their_known_likelihood(run, name, option, log_likelihood):
    path = str(shared_file(f"counts/{name}.csv"))
    assert (
        run(["fit", path, "--column", "count", f"--{option}", option, "--json", "f.json"])[0] == 0
    )
    assert eb.load_fit("f.json").log_likelihood == pytest.approx(log_likelihood, abs=2e-6)
