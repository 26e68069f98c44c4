import subprocess
import sys

import numpy as np
import openpyxl
import pytest

import bayes_rel as br
from bayes_rel import limits
from bayes_rel.data.read import read_observations
from bayes_rel.problem.problem import compile_problem

X = {"X": br.Normal(mean=0, std=1)}
MARGIN = {"g": "3 - X"}


def numbered(count, value):
    return {f"x{i}": value for i in range(count)}


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: br.Problem(numbered(2001, X["X"])), "variables: .* 2,000 variables"),
        (lambda: br.Problem(X, numbered(1001, "3 - X")), "1,000 limit states"),
        (lambda: br.Problem(X, MARGIN, constants=numbered(10_001, 1)), "constants: .* 10,000"),
        (lambda: br.Problem(X, MARGIN, definitions=numbered(10_001, "X")), "definitions: .* 10,0"),
        (lambda: br.Problem(X, {"g": "X" + "+X" * 50_000}), "100,000 characters"),
        (lambda: br.Problem(X, MARGIN, system="g" + "|g" * 50_000), "100,000 characters"),
        (lambda: br.Problem(X, {"g": "(" * 61 + "X" + ")" * 61}), "more than 60 deep"),
        (lambda: br.analyze(br.Problem(X, MARGIN), draws=10**6 + 1), "to 1,000,000"),
        (lambda: br.analyze(br.Problem(X, MARGIN), samples=1e12), "to 100,000,000,000"),
        (lambda: br.fit(np.broadcast_to(1.0, 10**10)), "2,000,000 rows"),
        (lambda: br.life(range(1, 10**10)), "2,000,000 rows"),
    ],
)
def test_what_is_past_a_limit_is_refused(work, message):
    with pytest.raises(br.InputError, match=message):
        work()


def test_draws_that_would_not_fit_in_memory_are_refused():
    variables = numbered(101, br.from_summary(mean=5, std=1, n=10))
    with pytest.raises(br.InputError, match="draws times uncertain parameters"):
        br.analyze(br.Problem(variables, {"g": "x0"}), draws=10**6)


def test_a_problem_at_the_limits_is_accepted():
    variables = numbered(2000, X["X"])
    chain = {"d0": "x0"} | {f"d{i}": f"d{i - 1} + 1" for i in range(1, 10_000)}
    longest = ("d9999+" + "+".join(variables)).ljust(100_000)
    problem = br.Problem(variables, {"g": longest}, definitions=chain)
    assert len(compile_problem(problem).events()["g"].variables) == 2000


@pytest.mark.parametrize(("load", "size"), [(br.load_study, 10**7), (read_observations, 10**8)])
def test_a_large_file_is_refused_unread(tmp_path, load, size):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(size + 1)
    with pytest.raises(br.InputError, match=f"large: .* {size:,} bytes"):
        load(tmp_path / "large")


@pytest.mark.parametrize(
    ("text", "message"),
    [("1\n" * 2_000_001, "2,000,000 rows"), ("1;2\n" * 1000 + "3;" * 30_000, "20,000,000 cells")],
    ids=["rows", "cells"],
)
def test_a_large_table_is_refused(tmp_path, text, message):
    (tmp_path / "tests.csv").write_text(text)
    with pytest.raises(br.InputError, match=message):
        read_observations(tmp_path / "tests.csv")


def test_a_stray_cell_in_a_sheets_far_corner_is_refused_and_mere_formatting_is_not(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for value in ("Load", 1.5, 2.5, 4):
        sheet.append([value])
    sheet["XFD2000"].number_format = "0.00"
    book.save(file := tmp_path / "tests.xlsx")
    assert read_observations(file).lower.tolist() == [1.5, 2.5, 4]
    sheet["XFD2000"] = "x"
    book.save(file)
    with pytest.raises(br.InputError, match=r'sheet "Sheet": .* stray cell'):
        read_observations(file)


def test_the_page_states_every_limit(root):
    page = (root / "docs/limits.md").read_text("utf-8")
    stated = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    assert stated and [limit for limit in stated if f" {limit.most:,}" not in page] == []


def test_a_refusal_cannot_steer_the_terminal(tmp_path):
    (tmp_path / "study.toml").write_text('"a\\u001b[2J\\u202e\\u009b" = 1')
    command = [sys.executable, "-X", "utf8", "-m", "bayes_rel", "run", tmp_path / "study.toml"]
    done = subprocess.run(command, capture_output=True)
    assert done.returncode == 2 and b'"a?[2J??"' in done.stderr


def test_only_the_code_that_talks_to_workers_unpickles(root):
    sources = {file: file.read_text("utf-8") for file in (root / "bayes_rel").rglob("*.py")}
    unpickling = {
        file.name for file, text in sources.items() if "pickle.load" in text or "Unpickler" in text
    }
    assert unpickling <= {"host.py", "remote.py"}
    assert not any("allow_pickle=True" in text for text in sources.values())
