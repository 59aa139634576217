"""The ledger: its rule, a quick run of it, and the committed one."""

import csv
import re
from collections import Counter
from pathlib import Path

import pytest

from support import DATA, ROOT
from thermomesh.analysis.paper.ledger import Claim
from thermomesh.analysis.paper.reproduction import Reproduction


def table(path):
    return {row["id"]: row for row in csv.DictReader(Path(path).read_text("utf-8").splitlines())}


@pytest.mark.parametrize(
    ("printed", "ours", "more", "verdict"),
    [
        ("4.67e-7", 4.6747e-7, {}, "reproduced"),
        ("4.67e-7", 4.676e-7, {}, "close"),
        ("4.45e-6", 4.72e-6, {}, "differs"),
        ("73", 92, {"open_ended": True}, "under-specified"),
        ("1e-6", 1.01e-6, {"relation": "<"}, "differs"),
        ("1", 1.004, {"relation": ">"}, "reproduced"),
        ("98", None, {}, "not run"),
    ],
)
def test_verdicts(printed, ours, more, verdict):
    assert Claim("id", "", "", printed, ours, **more).verdict == verdict


def test_a_run_fails_on_its_own_solvers_and_not_on_the_paper():
    apart, agreed = Claim("a", "", "", "1", 1.0, 1.01), Claim("b", "", "", "9", 1.0, 1.0)
    assert Reproduction([apart, agreed], {}).disputed == [apart]


@pytest.mark.ngspice
def test_a_quick_run_gives_the_reference_sensitivities_and_the_committed_ones(cli):
    outcome = cli("reproduce", "--quick", "--out", "run", "--json")
    assert (outcome.code, outcome.json["passed"]) == (0, True)
    ledger, committed = table("run/ledger.csv"), table(ROOT / "results" / "paper" / "ledger.csv")
    reference = table(DATA / "sensitivity.csv")
    assert len(reference) == 19
    for key, row in reference.items():
        for ours in (ledger[key], committed[key]):
            assert float(ours["matrix"]) == pytest.approx(float(row["model"]), rel=1e-5, abs=0)
            assert float(ours["paper"]) == float(row["paper"])
            assert (ours["fitted"] == "True") == (row["role"] == "fitted")
    assert ledger.keys() <= committed.keys()
    figures = {path.name for path in Path("run/figures").iterdir()}
    assert figures == {path.name for path in (ROOT / "results" / "paper" / "figures").iterdir()}


def test_the_committed_ledger_is_whole_and_the_readme_counts_it():
    rows = table(ROOT / "results" / "paper" / "ledger.csv").values()
    assert all(row["reason"] for row in rows)
    stated = re.findall(
        r"(\d+) (reproduced|close|differs?|under-specified)",
        (ROOT / "README.md").read_text("utf-8"),
    )
    assert {word: int(count) for count, word in stated} == Counter(
        row["verdict"].removesuffix("s") for row in rows
    )
