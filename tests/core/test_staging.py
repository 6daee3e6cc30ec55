import csv
import itertools
import os
import signal
import threading
import time

import pytest

from quantimap.core import InputError
from quantimap.core.staging import Staging
from support.jobs import contents


def test_outputs_take_their_names_at_the_end_and_stale_sidecars_go(tmp_path):
    for name in ("a.tif", "a.tif.aux.xml", "a.tif.ovr", "other.tif.ovr"):
        (tmp_path / name).write_text("old")
    with Staging() as staging:
        staging.write_text(tmp_path / "a.tif", "new")
        staging.elsewhere(tmp_path / "b.shp").with_suffix(".dbf").write_text("table")
        assert (tmp_path / "a.tif").read_text() == "old"
    assert contents(tmp_path) == {"a.tif": b"new", "b.dbf": b"table", "other.tif.ovr": b"old"}


def refuse(*_):
    raise OSError(95, "Operation not supported")


@pytest.mark.parametrize(
    ("links", "failing"), [*((True, n) for n in range(7)), *((False, n) for n in range(4))]
)
def test_a_rename_that_fails_leaves_the_whole_earlier_set(tmp_path, monkeypatch, links, failing):
    if not links:
        monkeypatch.setattr(os, "symlink", refuse)
        monkeypatch.setattr(os, "link", refuse)
    rename, calls = os.replace, iter(range(99))

    def locked(source, target):
        if next(calls) == failing:
            raise PermissionError(13, "The file is in use")
        rename(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="in use.*close any program"), Staging() as staging:
        for name in "ab":
            (tmp_path / name).write_text("old")
            staging.write_text(tmp_path / name, "new")
    assert contents(tmp_path) == {"a": b"old", "b": b"old"}


def test_an_input_is_refused_as_an_output_under_any_name(tmp_path):
    (tmp_path / "in.tif").write_text("data")
    (tmp_path / "link.tif").symlink_to("in.tif")
    staging = Staging()
    staging.protect([str(tmp_path / "in.tif")])
    with pytest.raises(InputError, match="both an input and an output"):
        staging.path(tmp_path / "link.tif")


NAMES = ("prediction.tif", "lower.tif", "upper.tif")


def write_set(folder, mark, pause=0.0):
    with Staging() as staging:
        for name in NAMES:
            with staging.path(folder / name).open("w") as file:
                for _ in range(3):
                    file.write(mark)
                    file.flush()
                    time.sleep(pause)


def shown(folder):
    names = (*NAMES, "lower.tif.aux.xml")
    return {name: (folder / name).read_text() for name in names if (folder / name).exists()}


def in_child(work):
    """The id of a process that exits with 0 if `work` succeeds, and 3 if it is refused."""
    if not (child := os.fork()):
        status = 1
        try:
            work()
            status = 0
        except InputError as error:
            status = 3 if "Another run is writing" in str(error) else 1
        finally:
            os._exit(status)
    return child


def outcome(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


forks = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@forks
def test_fifty_races_leave_one_runs_whole_output_and_the_loser_says_so(tmp_path):
    lost = 0
    for race in range(50):
        marks = f"a{race}", f"b{race}"
        runs = [in_child(lambda mark=mark: write_set(tmp_path, mark, 0.002)) for mark in marks]
        outcomes = dict(zip(marks, map(outcome, runs)))
        assert sorted(outcomes.values()) in ([0, 0], [0, 3])
        winners = [dict.fromkeys(NAMES, 3 * mark) for mark in marks if outcomes[mark] == 0]
        assert shown(tmp_path) in winners
        assert sorted(os.listdir(tmp_path)) == sorted(NAMES)
        lost += len(winners) == 1
    assert lost


def test_a_thread_is_kept_out_as_a_process_is(tmp_path):
    errors = []

    def second():
        try:
            write_set(tmp_path, "b")
        except InputError as error:
            errors.append(str(error))

    first = Staging()
    first.check(tmp_path / "upper.tif")
    with first:
        first.write_text(tmp_path / "upper.tif", "a")
        (thread := threading.Thread(target=second)).start()
        thread.join()
    assert "Another run is writing" in errors[0]
    assert contents(tmp_path) == {"upper.tif": b"a"}


@forks
@pytest.mark.parametrize("earlier", [True, False])
def test_a_kill_at_any_step_leaves_the_old_set_or_the_new(tmp_path, earlier):
    def killed(folder, step):
        calls = itertools.count()

        def deadly(function):
            def call(*arguments, **options):
                if next(calls) == step:
                    os.kill(os.getpid(), signal.SIGKILL)
                return function(*arguments, **options)

            return call

        for name in ("replace", "link", "symlink", "unlink", "rmdir"):
            setattr(os, name, deadly(getattr(os, name)))
        write_set(folder, "n")

    seen = []
    for step in itertools.count():
        (folder := tmp_path / str(step)).mkdir()
        if earlier:
            write_set(folder, "o")
            (folder / "lower.tif.aux.xml").write_text("stale")
        sets = [shown(folder), dict.fromkeys(NAMES, "nnn")]
        status = outcome(in_child(lambda folder=folder, step=step: killed(folder, step)))
        seen.append(sets.index(shown(folder)))
        with Staging() as staging:  # Any later run in the folder turns links back into files.
            staging.check(folder / "other.tif")
        assert shown(folder) == sets[seen[-1]]
        assert not any(path.is_symlink() or path.is_dir() for path in folder.iterdir())
        if status == 0:
            break
    assert seen == sorted(seen)
    assert min(seen.count(0), seen.count(1)) > 5


def test_what_looks_like_a_formula_stays_text_in_a_csv(tmp_path):
    risky = ["=1+1", "+A1", "-2+3", "@SUM(1,2)", " =x", "-1,2+3", '=a\n"b"']
    harmless = ["-5", "+1.5e-3", "-0,5", "<0.5", "a=b", "-", "x\n=y", "2024-01-01", "-inf"]
    with Staging() as staging:
        path = staging.elsewhere(tmp_path / "a.csv")
        with path.open("w", newline="", encoding="utf-8-sig") as file:
            csv.writer(file).writerows([[cell] * 2 for cell in risky + harmless])
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8-sig") as file:
        assert list(csv.reader(file)) == [[c] * 2 for c in [f"'{r}" for r in risky] + harmless]
