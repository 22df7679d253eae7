"""Cases and results of every format open whole. The files in stored/ never change."""

import json
from pathlib import Path

import pytest

import lamella
from lamella.cli.main import main

CASES = sorted((Path(__file__).parent / "stored").glob("*.toml"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_stored_results_open_whole_and_their_case_reproduces_them(case, tmp_path):
    stored = case.with_suffix(".json")
    content = json.loads(stored.read_text(encoding="utf-8"))
    assert lamella.load_results(stored).to_dict() == content
    assert lamella.Case(**content["case"]) == lamella.read_case(case)
    lamella.run(case, tmp_path)
    assert main(["compare", str(stored), str(tmp_path), "--tolerance", "1e-3"]) == 0
