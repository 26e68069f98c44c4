import sys

import pytest

import bayes_rel as br
from bayes_rel.solvers import deck
from bayes_rel.solvers.fault import RunFailed
from bayes_rel.solvers.protocols import decode_output, format_dakota_request, parse_dakota_results
from bayes_rel.solvers.runs import SolverRuns

pytestmark = pytest.mark.usefixtures("empty_store")


def test_json_carries_every_digit_and_each_run_has_its_own_folder(workspace):
    points = [0.1 + 0.2, -1e-300, 1e22 / 3]
    assert SolverRuns(workspace.solver("answer(y=a, more='text')"))(points)[:, 0].tolist() == points
    assert len(set(workspace.calls(3, str))) == 3
    assert [file.name for file in workspace.folder.iterdir()] == ["model.py"]


def test_words_reach_the_program_without_a_shell(workspace):
    keys = workspace.keys("answer(y=sys.argv[3:] == ['$HOME *', '--a=1.50'] and 1)")
    keys["command"] += ["$HOME *", "--a={a:.2f}"]
    assert SolverRuns(br.Solver(**keys))([1.5]) == 1


def test_a_deck_is_filled_and_keeps_its_other_bytes(workspace):
    (workspace.folder / "job.inp.template").write_bytes(b"** \xb5m {other}\r\n{a:10.3f}{n:4d}\r\n")
    workspace.write(
        "fem.py",
        r"""
        assert open("job.inp", "rb").read() == b"** \xb5m {other}\r\n     1.250  12\r\n"
        open("job.dat", "w").write("step 1\n peak 1.0\nstep 2\n peak 2.5D+01\n")
        print("y = 7")
        """,
    )
    read = {"z": {"after": "peak", "file": "job.dat"}}
    keys = {"command": [sys.executable, "fem.py"], "template": "job.inp.template", "read": read}
    solver = workspace.plain(**keys, inputs=["a", "n"], outputs=["y", "z"])
    assert SolverRuns(solver)([[1.25, 12]]).tolist() == [[7, 25]]


@pytest.mark.parametrize(
    ("text", "rule", "value"),
    [
        ("y = 1\ny: -2.5e3 MPa\nxy = 9\ny_max = 9", {}, -2500),
        ("y=1.5,z=2", {}, 1.5),
        ('{"y": 1.5, "z": 2}', {}, 1.5),
        ("y 1.25-100", {}, 1.25e-100),
        ("U\n\n 41 1.0E+00-2.0E+00 3.0E+00", {"after": "U", "line": 2, "field": 3}, -2),
        ("node,u\n101,250.5", {"line": 2, "field": 2}, 250.5),
        ('"node";"u"\n"101";"250.5"', {"line": 2, "field": 2}, 250.5),
        ("max 1.5 at 3\nmax 2.5 at 4", {"pattern": r"^max (\S+)"}, 2.5),
    ],
)
def test_an_output_is_found(text, rule, value):
    assert deck.find("y", rule, text, "out") == value


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("y = 1,5", {}),
        ("y = 1\ny = NaN", {}),
        ("y = ********", {}),
        ("y = 1e999", {}),
        ("peak 1,5", {"after": "peak"}),
        ("peak 1,234.5", {"after": "peak"}),
        ("7;1.234,5", {"line": 1, "field": 2}),
        ("1,,2.5", {"line": 1, "field": 2}),
        (";2.5", {"line": 1}),
        ("peak\n", {"after": "peak", "line": 3}),
        ("peak 1.5E+03", {"pattern": r"peak ([\d.]+)"}),
        ("peak 12.5", {"pattern": r"peak (\d+)"}),
    ],
)
def test_what_could_be_misread_is_refused(text, rule):
    with pytest.raises(RunFailed):
        deck.find("y", rule, text, "out")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_result_file_may_come_from_windows(encoding):
    assert (
        deck.find("y", {"line": 2}, decode_output("µm\r\n1.5\r\n".encode(encoding)), "out") == 1.5
    )


def test_dakotas_parameters_stand_in_the_order_of_its_manual():
    text = format_dakota_request({"x1": 1.5, "x2": -2.0}, ["f"], 7, aprepro=False)
    assert [" ".join(line.split()) for line in text.splitlines()] == [
        "2 variables",
        "1.500000000000000e+00 x1",
        "-2.000000000000000e+00 x2",
        "1 functions",
        "1 ASV_1:f",
        "2 derivative_variables",
        "1 DVV_1:x1",
        "2 DVV_2:x2",
        "0 analysis_components",
        "7 eval_id",
        "0 metadata",
    ]
    braced = " ".join(format_dakota_request({"x1": 1.5}, ["f"], 7, aprepro=True).split())
    assert braced == (
        "{ DAKOTA_VARS = 1 } { x1 = 1.500000000000000e+00 } { DAKOTA_FNS = 1 } { ASV_1:f = 1 } "
        "{ DAKOTA_DER_VARS = 1 } { DVV_1:x1 = 1 } { DAKOTA_AN_COMPS = 0 } { DAKOTA_EVAL_ID = 7 } "
        "{ DAKOTA_METADATA = 0 }"
    )


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2",
        "1.5 obj_fn\n-2.0D0 c1\n",
        "-2 g\n1.5 f",
        "1.5 f -2 g [ 1 2 ] [3 4]\n[[ 1 0\n0 1 ]]",
    ],
)
def test_dakotas_results_are_read(text):
    assert parse_dakota_results(text, ["f", "g"]) == [1.5, -2]


@pytest.mark.parametrize("text", ["FAIL", "fail 1 2", "1.5", "1 2 3", "1,5 f\n2 g", "nan f\n1 g"])
def test_dakotas_failures_are_failures(text):
    with pytest.raises(RunFailed):
        parse_dakota_results(text, ["f", "g"])


def test_a_dakota_driver_works_unchanged_once_its_files_are_listed(workspace):
    workspace.write("factor.txt", "3\n")
    workspace.write("post", '#!/bin/sh\nawk -v k=$1 \'$2 == "a" {print k * $1, "f"}\' $2\n').chmod(
        0o755
    )
    workspace.write("driver", "#!/bin/sh\nset -e\nk=$(cat factor.txt)\npost $k $1 > $2\n").chmod(
        0o755
    )
    unlisted = SolverRuns(workspace.plain(command=["driver"], protocol="dakota"))
    unlisted([2])
    assert 'files = ["factor.txt"]' in str(unlisted.faults[0])
    assert (
        SolverRuns(workspace.plain(command=["driver"], protocol="dakota", files=["*.txt"]))([2])
        == 6
    )


def test_a_function_in_a_file_imports_its_neighbours_and_may_print(workspace):
    workspace.write("laws.py", "K = 3")
    workspace.write(
        "f.py", "import laws\ndef f(b, a):\n print('hi')\n return {'y': laws.K * a - b}"
    )
    assert SolverRuns(workspace.plain(function="f.py:f", inputs=["a", "b"]))([[2, 1]]) == 5


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"command": "python3 model.py"}, "no shell"),
        ({"command": ["sh", ">", "out"]}, "no shell"),
        ({"command": ["sh", "{inptu}"]}, 'Did you mean "input"'),
        ({"command": ["no-such-solver-here"]}, 'no program "no-such-solver-here"'),
        ({"command": [sys.executable, "modle.py"]}, 'Did you mean "model.py"'),
        ({"command": ["sh"], "template": "model.py"}, "has no {a}"),
        ({"command": ["sh"], "files": ["mesh.inp"]}, 'no file "mesh.inp"'),
        ({"command": ["sh"], "output_file": "../out"}, "own folder"),
        ({"command": ["sh"], "read": {"y": "y = .*"}}, "0 groups"),
        ({"command": ["sh"], "timeout": 0}, "not above 0"),
        ({"command": ["sh"], "function": "model.py:f"}, "one of the two"),
        ({"function": "model.py"}, "file.py:name"),
        ({"function": "model.py:absent"}, "absent"),
    ],
)
def test_a_bad_solver_is_refused(workspace, keys, said):
    workspace.write("model.py", "")
    with pytest.raises(br.InputError, match=said):
        SolverRuns(workspace.plain(**keys))([1])
