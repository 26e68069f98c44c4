"""Each scheme of propagation beside `nested` on the beam at ten tests: bounds and evaluations.

Run it with `make bench`.
"""

import sys

from support.cases import beam

import bayes_rel as br

SCHEMES = ("nested", "reweight", "response_surface", "local_linear", "nested_form")
SEEDS = int(sys.argv[1]) if sys.argv[1:] else 5


def outcomes(scheme: str, uncertainty: str, seed: int, **settings: float) -> dict[str, dict]:
    result = br.analyze(
        beam(n=10, uncertainty=uncertainty), propagation=scheme, seed=seed, **settings
    )
    document = result.to_dict()
    found = document["limit_states"] | {"system": document["system"]}
    return {name: outcome | {"trusted": result.trusted} for name, outcome in found.items()}


def compare(uncertainty: str, quantity: str, schemes: tuple[str, ...], **settings: float) -> None:
    """The gaps and the costs are the worst over the seeds and over both modes and their system."""
    runs = {
        s: [outcomes(s, uncertainty, seed, **settings) for seed in range(SEEDS)] for s in schemes
    }
    print(f"\n{quantity}, uncertainty = {uncertainty}")
    print("| scheme | stress | displacement | system | lower gap | upper gap | cost | saving |")
    for scheme, own in runs.items():
        pairs = [(a[name], b[name]) for a, b in zip(own, runs["nested"], strict=True) for name in a]
        cells = [f"{outcome[quantity]['lower']:.3f}" for outcome in own[0].values()]
        for side in ("lower", "upper"):
            cells.append(f"{max(abs(a[quantity][side] - b[quantity][side]) for a, b in pairs):.3f}")
        cells.append(f"{max(a['evaluations'] for a, _ in pairs):,}")
        cells.append(f"{min(b['evaluations'] / a['evaluations'] for a, b in pairs):.0f}×")
        flag = "" if all(a["trusted"] for a, _ in pairs) else " (not trusted)"
        print(f"| `{scheme}`{flag} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    compare("posterior", "beta", SCHEMES)
    compare("sampling", "beta", SCHEMES)
    compare("posterior", "psf", SCHEMES[:3], target_pf=1e-3)
