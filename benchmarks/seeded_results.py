"""Record what seeded commands print and save, and compare a later version against the record.

    python benchmarks/seeded_results.py record FOLDER [PATTERN ...]
    python benchmarks/seeded_results.py compare FOLDER [PATTERN ...]

A change that should move no figure must compare equal. Floating-point results differ between
machines and library versions, so a record serves only where it was made, and none is kept here.
Set JAX_COMPILATION_CACHE_DIR to keep compiled code from one comparison to the next.
"""

import contextlib
import fnmatch
import json
import math
import os
import shlex
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import bayes_rel as br
from bayes_rel.cli.main import app

MODELS = Path(__file__).resolve().parent.parent / "models"
TOLERANCE = float(os.environ.get("TOLERANCE", "1e-9"))

SUMMARIES = "run cantilever_summaries --draws 400"
WITH_PSF = f"{SUMMARIES} --set analysis.target_pf=1e-3"
JUDGED = (
    """run short_column --draws 400 --set 'variables.P.mean={family="normal",mean=500,std=20}'"""
)
METHODS = "auto mean_value amv amv_plus form sorm monte_carlo importance subset"
SCHEMES = "reweight local_linear response_surface nested_form"
STRATEGIES = "ria pma sora sequential decoupled single_loop response_surface"
FAMILIES = (
    "normal lognormal weibull gumbel gumbel_min gamma exponential uniform beta johnson_su "
    "johnson_sb johnson_sl generalized_exponential johnson best average"
)

COMMANDS = {
    **{
        f"study-{path.stem}": f"{'design' if '[design]' in path.read_text() else 'run'} {path.stem}"
        " --allow-code"
        for path in sorted(MODELS.glob("*.toml"))
    },
    **{f"method-{name}": f"{WITH_PSF} --method {name}" for name in METHODS.split()},
    **{
        f"scheme-{name}": f"{WITH_PSF} --set analysis.propagation={name}"
        for name in SCHEMES.split()
    },
    **{
        f"surrogate-{name}": f"{JUDGED} --method {name}"
        for name in ("surrogate", "arsm", "linear_surface", "quadratic_surface")
    },
    **{
        f"design-{name}": f"design short_column_design --method form --strategy {name}"
        for name in STRATEGIES.split()
    },
    **{
        f"fit-{name}": f"fit modulus.csv --family {name} --quantile 0.01"
        for name in FAMILIES.split()
    },
    "fit-bootstrap": "fit modulus.csv --family weibull --uncertainty bootstrap",
    "fit-none": "fit modulus.csv --family gamma --uncertainty none",
    "fit-dwls": "fit modulus.csv --family johnson_su --estimator dwls --uncertainty none",
    "fit-prior": "fit modulus.csv --family weibull"
    """ --parameter 'shape={family="gamma",mean=12,std=3}'""",
    "fit-censored": "fit censored.csv --family weibull --status status",
    "life-posterior": "life pump_returns.csv --at 2000",
    "life-bootstrap": "life pump_returns.csv --uncertainty bootstrap --draws 400 --shared shape",
    "life-em": "life pump_returns.csv --estimator em --uncertainty none --family Seal=lognormal",
    "plan-summaries": "plan cantilever_summaries --method form --tests 10 --beta 2",
    "plan-fitted": "plan fitted.toml --tests 10",
    "calibrate-summaries": "calibrate cantilever_summaries --method form --repetitions 100",
    "option-calibrated": f"{JUDGED} --method form --set variables.M.n=10"
    " --set analysis.calibrated=true",
    "option-derivatives": f"{JUDGED} --method form --set analysis.derivatives=true",
    "option-fitted-derivatives": "run fitted.toml --set analysis.derivatives=true",
    "option-requirement": f"{WITH_PSF} --method form --set analysis.required_pf=0.05"
    " --set analysis.confidences=[0.9] --set analysis.weight_exponent=1.5",
    "option-extrapolated": f"{WITH_PSF} --method monte_carlo --set analysis.extrapolate_psf=true",
    "option-mixture": "run fitted.toml --set variables.E.family=average",
    "section-sweep": f"{SUMMARIES} --method form"
    """ --set 'sweep={constant="w",values=[2.5,2.7]}'""",
    "section-sensitivity": f"""{JUDGED} --method form --set 'sensitivity={{of="yielding"}}'""",
    "section-responses": f"{JUDGED} --method form"
    """ --set 'responses.r={value="M/Y",levels=[600],probabilities=[0.01],curve=5}'""",
    "section-progressive": "run four_bars --draws 200 --set variables.R3.n=20",
}

# Saving draws the report, which is slow, so only the commands whose names start so are saved.
SAVED = ("study", "section", "plan-s", "calibrate", "life-posterior", "fit-average", "option-mix")

INPUTS = {
    "censored.csv": "hours,status\n"
    + "".join(f"{t},failed\n" for t in (310, 480, 520, 690, 770, 905, 960))
    + "1000,survived\n" * 4,
    "fitted.toml": """
        [variables]
        E = { family = "weibull", data = "modulus.csv" }
        S = { family = "gumbel", mean = 100, std = 10 }
        [limit_states]
        margin = { capacity = "E", demand = "S" }
        [analysis]
        method = "form"
        draws = 1000
    """,
}


def observe(name, command):
    """The document of one command, and for some the terminal's text and the saved draws too."""
    saves = name.startswith(SAVED)
    output = ["--out", "out"] if saves else ["--json"]
    outcome = CliRunner().invoke(app, [*shlex.split(command), *output])
    if outcome.exit_code not in (0, 3):
        raise RuntimeError(f"bayes-rel {command}: {outcome.output}") from outcome.exception
    if not saves:
        return {"document": json.loads(outcome.stdout)}
    result = br.load_result("out")
    saved = result.to_arviz()
    draws = saved.posterior.data_vars if hasattr(saved, "posterior") else {}
    return {
        "document": result.to_dict(),
        "text": outcome.stdout.splitlines(),
        "plots": result.plots,
        "draws": {key: np.ravel(draws[key]).tolist()[::50] for key in draws},
    }


def differences(old, new, path=""):
    """Each place where two JSON values differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        if old.keys() != new.keys():
            yield f"{path}: keys {list(old)} became {list(new)}"
        for key in (key for key in old if key in new):
            yield from differences(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from differences(before, after, f"{path}[{index}]")
    elif isinstance(old, float) and isinstance(new, float):
        both_nan = math.isnan(old) and math.isnan(new)
        if not both_nan and not math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=1e-300):
            yield f"{path}: {old!r} became {new!r}"
    elif old != new:
        yield f"{path}: {old!r:.300} became {new!r:.300}"


def main(action, folder, *patterns):
    folder, changed = Path(folder).resolve(), 0
    folder.mkdir(parents=True, exist_ok=True)
    for name, command in COMMANDS.items():
        if patterns and not any(fnmatch.fnmatch(name, pattern) for pattern in patterns):
            continue
        started = time.monotonic()
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            for file in MODELS.glob("*.csv"):
                Path(file.name).write_bytes(file.read_bytes())
            for file, content in INPUTS.items():
                Path(file).write_text(content)
            text = json.dumps(observe(name, command), indent=1)
        for place, label in ((scratch, "SCRATCH"), (str(MODELS), "MODELS")):
            text = text.replace(place, label)
        found = []
        if action == "record":
            (folder / f"{name}.json").write_text(text)
        else:
            recorded = json.loads((folder / f"{name}.json").read_text())
            found = list(differences(recorded, json.loads(text)))
        verdict = f"{len(found)} differences" if found else "ok"
        print(f"{name}: {verdict} ({time.monotonic() - started:.0f} s)", flush=True)
        for line in found[:8]:
            print(f"    {line}", flush=True)
        changed += bool(found)
    return int(changed > 0)


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in ("record", "compare"):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["BAYES_REL_CACHE"] = cache  # so that no stored fit or solver run is reused
        status = main(*sys.argv[1:])
    sys.exit(status)
