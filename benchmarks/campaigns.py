"""`calibrate` beside a loop over OpenTURNS's FORM, on the beam's displacement."""

import tempfile

from main_job import ROUNDS, STUDY, draws_of, in_new_process, openturns_form
from timing import report, timed

import bayes_rel as br

ASKED = {"method": "form", "repetitions": 1000}


def main() -> None:
    study, rounds = br.load_study(STUDY), []
    for seed in range(ROUNDS + 1):
        mine, result = timed(study.calibrate, seed=seed, **ASKED)
        means, stds, _ = draws_of(result)
        theirs, _ = timed(openturns_form, means, stds)
        solves = ASKED["repetitions"] * result.to_dict()["campaigns"]["draws"]
        rounds.append((mine, theirs * solves / len(means)))
    report(f"calibrate, {solves:,} FORM solves", "OpenTURNS (scaled)", rounds[1:], "150x")
    with tempfile.TemporaryDirectory() as cache:
        peak = in_new_process(cache, "calibrate", **ASKED)["gigabytes"]
    print(f"  peak memory {peak:.2f} GB (goal under 2)")


if __name__ == "__main__":
    main()
