import pytest

import bayes_rel as br

STUDY = """
[constants]
k = 1.0
[variables.R]
family = "normal"
mean = 9
std = 0.6
[variables.S]
family = "normal"
mean = 5
std = 0.8
[definitions]
load = "k*S"
[limit_states.margin]
g = "R - load"
[analysis]
method = "form"
"""


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "study.toml"
        path.write_bytes(text.encode(encoding))
        return path

    return write


def beta(study):
    return study.run().to_dict()["limit_states"]["margin"]["beta"]["nominal"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_reads_the_same(write, encoding):
    assert beta(br.load_study(write(STUDY.replace("\n", "\r\n"), encoding))) == pytest.approx(4)


def test_overrides_reach_any_key(write):
    overrides = {"constants.k": 0, "variables.R.mean": 1.2, "variables.R.n": 5}
    assert beta(br.load_study(write(STUDY), overrides)) == pytest.approx(2)


def test_an_override_with_a_misspelt_name_is_refused(write):
    with pytest.raises(br.InputError, match=r'constants\.K: .*Did you mean "k"'):
        br.load_study(write(STUDY), {"constants.K": 2})


@pytest.mark.parametrize(
    "data", ['"tests.csv"', '{ file = "tests.csv", column = "MPa" }', "[8.4, 9, 9.6]"]
)
def test_data_are_found_beside_the_study(write, data):
    path = write(STUDY.replace("mean = 9\nstd = 0.6", f"data = {data}"))
    (path.parent / "tests.csv").write_text("MPa\n8.4\n9.0\n9.6\n")
    assert beta(br.load_study(path)) == pytest.approx(4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[constants]", "[constant]", 'unknown key "constant". Did you mean "constants"'),
        ("std = 0.6", "stdev = 0.6", 'variables.R: unknown key "stdev". Did you mean "std"'),
        ("std = 0.6", "std = -0.6", "variables.R: std must be above 0"),
        ("std = 0.6", "std = nan", "variables.R, std: nan is not finite"),
        ("std = 0.6", "std = [1]", r"variables.R, std: \[1\] is not a number"),
        ("std = 0.6", "std = 0,6", "not valid TOML.*line 7"),
        ("std = 0.6", 'std = "S"', '"S" comes after R'),
        ("std = 0.6", "std = 0.6\nn = 2.5", "variables.R, n: 2.5 will not do"),
        ("std = 0.6", 'std = 0.6\nuncertainty = "sampling"', "Add n or data"),
        ("mean = 9\nstd = 0.6", 'data = "gone.csv"', "variables.R.*gone.csv"),
        ("mean = 9", "mean = { mean = 9, std = 1 }", "variables.R, mean: family is missing"),
        ('"normal"', '"Normal"', 'variables.R, family: .*Did you mean "normal"'),
        ("k = 1.0", 'k = "1.0"', "constants.k: .*without quotes"),
        ("k = 1.0", "k = 1.0\nR = 2", "variables.R: this name is in constants too"),
        ("k*S", "k*load", r"definitions.load: load depends on itself.*under \[coupled\]"),
        ("R - load", "R - laod", 'limit_states.margin, g: .*Did you mean "load"'),
        ("R - load", "R < load", "this is a condition"),
        ("R - load", "k - 2", "no random variable enters"),
        ('g = "R - load"', 'capacity = "R"', "either g, or both capacity and demand"),
        ('[limit_states.margin]\ng = "R - load"', "", "limit_states: there is none"),
        ('"form"', '"from"', 'analysis.method: .*Did you mean "form"'),
        ('method = "form"', "confidence = 95", "analysis.confidence: .*such as 0.95"),
        ('method = "form"', "draws = 0", "analysis.draws"),
        ('method = "form"', "target_pf = 0", "analysis.target_pf"),
        ('method = "form"', "sample = 10", 'Did you mean "samples"'),
        (
            "[analysis]",
            '[system]\nfailure = "margin & other"\n[analysis]',
            '"other" is not a limit',
        ),
        ("[analysis]", '[system]\nfailure = "margin &"\n[analysis]', "the end is out of place"),
        ("[analysis]", "[correlations]\nvalue = 0.3\n[analysis]", r"\[\[correlations\]\]"),
        (
            "[analysis]",
            '[[correlations]]\nbetween = ["R", "T"]\nvalue = 0.3\n[analysis]',
            '"T" is not',
        ),
        (
            "[analysis]",
            '[[correlations]]\nbetween = ["R", "S"]\nvalue = 1.3\n[analysis]',
            "out of range",
        ),
    ],
)
def test_a_wrong_study_names_the_file_the_place_and_the_mend(write, old, new, message):
    with pytest.raises(br.InputError, match=rf"study\.toml.*{message}"):
        br.load_study(write(STUDY.replace(old, new, 1)))


def test_correlations_that_contradict_each_other_are_refused(write):
    pairs = [{"between": list(pair), "value": -0.8} for pair in ("RS", "ST", "RT")]
    overrides = {"variables.T": {"family": "normal", "mean": 0, "std": 1}, "correlations": pairs}
    with pytest.raises(br.InputError, match="not positive definite"):
        br.load_study(write(STUDY), overrides)


# These take long to compile, and other tests cover them.
SLOW = ("cantilever_beam", "pump_life", "four_bars", "flexible_wing", "cantilever_front")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(model["name"], marks=[pytest.mark.slow] * (model["name"] in SLOW))
        for model in br.models()
        if model["name"] != "calculix_cantilever"  # it needs a program, and has tests of its own
    ],
)
def test_every_shipped_study_can_be_copied_out_and_run(name, tmp_path):
    br.models(name, tmp_path)
    assert br.load_study(tmp_path / f"{name}.toml").run(method="form", draws=400).trusted


def test_copying_never_overwrites_an_edited_study(tmp_path):
    (tmp_path / "modulus.csv").write_text("mine")
    with pytest.raises(br.InputError, match="exists and differs"):
        br.models("cantilever_beam", tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("modulus.csv", "mine")
    ]
