"""Parameters of each model schedule."""

from mrxr.schedules.models import PARAMETERS

MIGRATION = {"a1": 0.02, "alpha1": 0.12, "a2": 0.06, "alpha2": 0.1, "mu2": 21, "lambda2": 0.35}
MIGRATION |= {"a3": 0.02, "alpha3": 0.2, "mu3": 64, "lambda3": 0.3, "a4": 2e-5, "alpha4": 0.06}
KNOWN = {
    **dict.fromkeys(PARAMETERS, MIGRATION | {"c": 0.003}),
    "mortality": MIGRATION | {"a0": 0.03, "a1": 0.002, "alpha1": 0.5, "a2": 0.002, "alpha4": 0.1},
    "fertility": {"a2": 0.3, "alpha2": 0.2, "mu2": 29, "lambda2": 0.17},
}
