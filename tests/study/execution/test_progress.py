import pytest
import tqdm.std

from matchsim.study.execution.computing import Progress


@pytest.mark.parametrize("workers", [1, 2])
def test_the_time_left_leaves_compilation_out(monkeypatch, capsys, workers):
    clock = [0.0]
    monkeypatch.setattr(tqdm.std, "time", lambda: clock[0])
    with Progress(1000 + workers, "study", "run", True, workers) as bar:
        for seconds, runs in [(60, 1)] * workers + [(20, 500)]:
            clock[0] += seconds
            bar.advance(runs)
        lines = capsys.readouterr().err.split("\n")
    assert [line.split(", ")[-1] for line in lines if "left" in line and "?" not in line] == [
        "00:20 left"
    ]
