"""R is shared with the user, with other threads and with Ctrl-C."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import strand_r
from strand_r import rbridge
from tests.studies import long_study, quietly, run_python


def summary(seed=0):
    options = {"adjust": "hand", "strata": "site", "n_bootstrap": 20, "n_permutations": 20}
    return quietly(long_study(), seed=seed, **options).summary


def test_rpy2_is_the_route():
    provenance = quietly(long_study(), n_bootstrap=0).provenance
    from rpy2 import robjects

    assert provenance["route"] == "rpy2"
    assert provenance["versions"]["R"] == robjects.r("format(getRversion())")[0]


def test_the_users_session_is_neither_used_nor_changed(tmp_path):
    summary().to_pickle(tmp_path / "clean")
    run_python(f'''
from rpy2.robjects import r
r("""
options(contrasts = c("contr.sum", "contr.poly"), OutDec = ",", digits = 3, warn = 2)
suppressWarnings(RNGkind("Wichmann-Hill", sample.kind = "Rounding"))
set.seed(1)
coxph <- strata <- Surv <- quantile <- cumsum <- summary.coxph <- function(...) stop("mine")
features <- weight <- "mine"
state <- function() list(names(globalenv()), options(), search(), RNGkind(), .Random.seed)
before <- NULL
before <- state()
""")
from tests.rbridge.test_session import summary
clean = pd.read_pickle({str(tmp_path / "clean")!r})
pd.testing.assert_frame_equal(summary(), clean, check_exact=True)
assert r("identical(before, state())")[0], r("all.equal(before, state())")
r("RNGkind('default', sample.kind = 'default'); rm(.Random.seed)")
summary()
assert not r("exists('.Random.seed')")[0]
''')


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_threads_and_a_callers_converter():
    expected = [summary(seed) for seed in range(4)]
    from rpy2 import robjects
    from rpy2.robjects import pandas2ri

    with (robjects.default_converter + pandas2ri.converter).context():
        pd.testing.assert_frame_equal(summary(), expected[0], check_exact=True)
    with ThreadPoolExecutor(4) as pool:
        for got, wanted in zip(pool.map(summary, range(4)), expected, strict=True):
            pd.testing.assert_frame_equal(got, wanted, check_exact=True)


@pytest.mark.parametrize("start", ["first()", "t = Thread(target=first); t.start(); t.join()"])
def test_starting_r_is_quiet_and_keeps_the_signal_handlers(start):
    done = run_python(f"""
import signal, time
from threading import Thread
seen = []
signal.signal(signal.SIGINT, lambda *_: seen.append("signal"))
first = lambda: seen.append(quietly(long_study(), **NO_RESAMPLING).provenance["route"])
{start}
signal.raise_signal(signal.SIGINT)
signal.raise_signal(signal.SIGPIPE)
assert seen == ["rpy2", "signal"], seen
""")
    assert done.stdout == done.stderr == ""


@pytest.mark.parametrize(("route", "mode"), [("rpy2", "ANY"), ("rpy2", "ABI"), ("Rscript", "ANY")])
def test_ctrl_c_stops_the_resampling_and_leaves_the_package_usable(route, mode):
    # The interrupt comes from another process, since R may hold the interpreter's lock.
    code = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
from strand_r.inference import asking
from strand_r._progress import progress
before = quietly(long_study()).summary
done = []
def watching(**options):
    bar = progress(**options)
    def update(n):
        if n and not done:
            subprocess.Popen(["sh", "-c", f"sleep 0.2; kill -INT {os.getpid()}"])
        if n:
            done.append(n)
    bar.update = update
    return bar
asking.progress = watching
try:
    quietly(long_study(), adjust="age", n_bootstrap=1_000_000)
except KeyboardInterrupt:
    assert 0 < sum(done) < 100_000
    asking.progress = progress
    pd.testing.assert_frame_equal(quietly(long_study()).summary, before)
    print("usable")
"""
    assert run_python(code, STRAND_R_ROUTE=route, RPY2_CFFI_MODE=mode).stdout.strip() == "usable"


def test_starting_r_leaves_the_library_path_of_child_processes_alone():
    code = """
quietly(long_study(), **NO_RESAMPLING)
os.system('echo "[$LD_LIBRARY_PATH]"')
"""
    assert run_python(code, LD_LIBRARY_PATH=None).stdout.strip() == "[]"


@pytest.mark.parametrize(("given", "megabytes"), [(None, 256), ("512M", 512)])
def test_r_starts_with_a_large_heap_unless_the_user_chose_one(given, megabytes):
    code = """
quietly(long_study(), **NO_RESAMPLING)
from rpy2 import rinterface
print(round(rinterface.evalr("gc()[2, 4]")[0]), os.environ.get("R_VSIZE"))
assert "R_NSIZE" not in os.environ and os.system("printenv R_NSIZE") != 0
"""
    done = run_python(code, R_VSIZE=given, R_NSIZE=None)
    assert done.stdout.split() == [str(megabytes), str(given)]


def test_a_forked_child_gets_an_r_of_its_own():
    run_python("""
import multiprocessing
def work(seed):
    return quietly(long_study(), n_bootstrap=20, seed=seed)
parent = work(1)
with multiprocessing.get_context("fork").Pool(1) as pool:
    child = pool.apply(work, [1])
assert (parent.provenance["route"], child.provenance["route"]) == ("rpy2", "Rscript")
pd.testing.assert_frame_equal(child.summary, parent.summary)
pd.testing.assert_frame_equal(work(1).summary, parent.summary)
""")


@pytest.mark.parametrize("route", ["rpy2", "Rscript"])
def test_an_error_in_r_is_an_rerror(route, monkeypatch):
    monkeypatch.setenv("STRAND_R_ROUTE", route)
    with pytest.raises(strand_r.RError, match='"formula" is missing'):
        rbridge.call("strand_regress")
    assert rbridge.describe_route()["route"] == route


def test_starting_r_keeps_the_environment_survives_a_profile_and_leaves_no_folder(tmp_path):
    (tmp_path / "environ").write_text("MINE=from_r\n")
    (tmp_path / "profile").write_text('cat("Welcome, one and all\\n")\n')
    (temporary := tmp_path / "temporary").mkdir()
    code = """
import strand_r.api
before = dict(os.environ)
assert quietly(long_study(), **NO_RESAMPLING).provenance["route"] == "rpy2"
assert dict(os.environ) == before, set(os.environ.items()) ^ set(before.items())
assert subprocess.check_output(["printenv", "MINE"]) == b"two\\nlines\\n"
assert any(Path(os.environ["TMPDIR"]).iterdir())
from rpy2.rinterface import baseenv
assert Path(baseenv["R.home"]("share")[0]).is_dir()
"""
    files = {"R_ENVIRON_USER": tmp_path / "environ", "R_PROFILE_USER": tmp_path / "profile"}
    run_python(code, MINE="two\nlines", TMPDIR=temporary, **files)
    assert list(temporary.iterdir()) == []
