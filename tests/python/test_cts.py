"""The runner behind scripts/cts, against a stand-in for deqp-vk."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

RUNNER = Path(__file__).parents[2] / "tools/cts.py"
FAKE = Path(__file__).with_name("fake_deqp.py")


@pytest.fixture
def cts(tmp_path):
    def run(*arguments, program=FAKE):
        command = [sys.executable, RUNNER, program, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


def verdicts(folder):
    cases = list(ElementTree.parse(folder / "cts.xml").iter("testcase"))
    by_name = {case.get("name"): case[0].tag if len(case) else "pass" for case in cases}
    assert len(by_name) == len(cases)
    return by_name


def total_row(done):
    return next(line.split()[1:] for line in done.stdout.splitlines() if line.startswith("total"))


def test_passing_group_exits_with_zero(cts):
    done = cts("dEQP-VK.good")
    assert done.returncode == 0
    assert total_row(done) == ["100", "100", "100", "0", "0", "0", "0"]
    assert "good: 100 of 100" in done.stderr


@pytest.mark.parametrize("jobs", ["1", "3"])
def test_goes_on_after_failures_and_crashes(cts, tmp_path, jobs):
    done = cts("mixed", "--jobs", jobs)
    assert done.returncode == 1
    assert verdicts(tmp_path) == {
        "pass_first": "pass",
        "fail": "failure",
        "crash": "error",
        "unsupported": "skipped",
        "quit": "error",
        "spoil": "error",
        "pass_last": "pass",
    }
    assert total_row(done) == ["7", "7", "2", "1", "0", "1", "3"]
    assert "Fail: dEQP-VK.mixed.fail: wrong (twice)" in done.stdout
    assert (
        ElementTree.parse(tmp_path / "cts.xml").find(".//failure").text == 'driver says ?<no & "never">\n<fail> logged'
    )


def test_goes_on_after_a_hang(cts, tmp_path):
    assert cts("slow", "--timeout", "2").returncode == 1
    assert verdicts(tmp_path) == {"hang": "error", "pass": "pass"}


def test_case_that_never_ran_is_a_failure(cts):
    done = cts("absent")
    assert done.returncode == 1
    assert "FATAL ERROR: no device" in done.stdout


def test_shards_cover_a_sample_once(cts, tmp_path):
    names = []
    for shard in ("1/3", "2/3", "3/3"):
        assert cts("good", "--sample", "10", "--shard", shard).returncode == 0
        names += verdicts(tmp_path)
    assert sorted(int(name.removeprefix("pass_")) // 10 for name in names) == list(range(10))


@pytest.mark.parametrize(("evidence", "status"), [("driver says", 0), ("logged", 0), ("another cause", 1)])
def test_known_failure_needs_its_evidence(cts, tmp_path, evidence, status):
    (tmp_path / "known.txt").write_text(f"[need graphics]\nmixed.f* {evidence}\n")
    done = cts("mixed.fail", "--known", "known.txt")
    assert done.returncode == status
    assert ("known: 1 need graphics" in done.stdout) == (status == 0)


@pytest.mark.parametrize(
    ("content", "status", "message"),
    [
        (b"\xef\xbb\xbf[kind]\r\nmixed.fail logged\r\n", 0, "known: 1 kind"),
        (b"[kind]\ndEQP-VK.mixed.fail\tlogged\n", 0, "known: 1 kind"),
        ("[kind]\n".encode("utf-16"), 2, "known.txt is not UTF-8"),
        (b"# a comment\nmixed.fail logged\n", 2, "known.txt, line 2: a [kind] must come"),
    ],
)
def test_known_failures_are_read_or_refused(cts, tmp_path, content, status, message):
    (tmp_path / "known.txt").write_bytes(content)
    done = cts("mixed.fail", "--known", "known.txt")
    assert done.returncode == status
    assert message in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["typo"], "has no cases in dEQP-VK.typo"),
        (["good", "--shard", "3/2"], "not K/N"),
        (["good", "--jobs", "0"], "not a positive"),
        (["good", "--junit", "nowhere/cts.xml"], "nowhere/cts.xml"),
    ],
)
def test_bad_arguments_are_named(cts, arguments, message):
    done = cts(*arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_missing_program_is_named(cts):
    done = cts(program="no-such-deqp")
    assert done.returncode == 2
    assert "cannot run" in done.stderr
