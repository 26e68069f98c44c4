"""A bracket's failure probability, from twelve strength tests (simulated) and a judged load."""

import bayes_rel as br

strength = br.fit([412, 398, 431, 405, 388, 420, 415, 402, 426, 394, 409, 417], "lognormal")
print(strength)

problem = br.Problem(
    variables={
        "strength": strength,
        "load": br.Gumbel(mean=br.Normal(mean=20e3, std=500), cov=0.12),
    },
    constants={"area": 80.0},
    limit_states={"yielding": {"capacity": "strength", "demand": lambda load, area: load / area}},
)
result = br.analyze(problem, target_pf=1e-3)
print(result)
print("PSF:", result.to_dict()["limit_states"]["yielding"]["psf"])
