"""A plain dense projection, written from the equations and sharing no code with mrxr.

It is the baseline of the benchmarks and the independent calculation of the tests. Every pass forms
the survivorship matrices of all ages and sexes with one batched solve, and each period starts from
the rates of the one before.

Axes: (sex, age, region); matrices are (destination, origin), as in Buettner and Muenz (2018b).
"""

import numpy as np

TRANSFERS = {
    "cemr": lambda ri, rj: ri + 0 * rj,
    "cimr": lambda ri, rj: rj + 0 * ri,
    "hmean": lambda ri, rj: 2 * ri * rj / (ri + rj),
    "minimum": np.minimum,
    "cmig": lambda ri, rj: 1 + 0 * ri * rj,
}
INFANTS = {
    "female": ([4825.5, -768.63, 40.828, 0.3264], [-0.8145, 1.1002]),
    "male": ([4768.1, -735.36, 38.319, 0.2703], [-0.7427, 0.9966]),
}


def durations(m, n, sexes, method):
    """Return the mean duration at death (eqs. 47-50), for five-year groups or the linear method."""
    delta = np.full_like(m, n / 2)
    if method == "mdt":
        k = np.log(m[:, 2:-1] / m[:, :-3]) / (2 * n)
        delta[:, 1:-1] -= n**2 / 12 * (m[:, 1:-1] - np.concatenate([k, k[:, -1:]], axis=1))
        for s, sex in enumerate(sexes):
            m0, rules = m[s, 0], [INFANTS[sex]] if sex in INFANTS else INFANTS.values()
            each = [np.where(m0 < 0.06, np.polyval(a, m0), np.polyval(b, m0)) for a, b in rules]
            delta[s, 0] = np.mean(each, axis=0)
    constant = 1 / m - n / np.expm1(n * m)
    return np.where((delta > 0) & (delta < n) & (delta * m < 1), delta, constant)


def survivorship(m, e, delta, n):
    """Return S by age reached (eqs. 13-15), for moves e[sex, age, destination, origin]."""
    i = np.arange(m.shape[-1])
    leaving = e.sum(-2)
    A, B = -n / 2 * e, n / 2 * e
    A[..., i, i] = 1 + (n - delta) * m + n / 2 * leaving
    B[..., i, i] = 1 - delta * m - n / 2 * leaving
    A[:, -1] = B[:, -2] - n * e[:, -1]
    A[:, -1, i, i] += n * (m + leaving)[:, -1]
    B[:, 1:] = B[:, :-1]
    B[:, 0] = np.eye(len(i))
    return np.linalg.solve(A, B)


def step(k, S, f, shares, n):
    """Return the entering cohorts and the population at the end (eqs. 21-23 and 33-36)."""
    entering = np.roll(k, 1, axis=1)
    entering[:, -1] += k[:, -1]
    entering[:, 0] = 0
    end = (S @ entering[..., None])[..., 0]
    entering[:, 0] = shares * (f * n / 2 * (k[0] + end[0])).sum(0)
    end[:, 0] = (S[:, 0] @ entering[:, 0, :, None])[..., 0]
    return entering, end


def years_lived(k, end, n):
    """Return person-years by age; those of the two oldest groups as the life table has them."""
    years = n / 2 * (k + end)
    years[:, -2] += n / 2 * (k[:, -1] - end[:, -1])
    years[:, -1] = n * end[:, -1]
    return years


def project(inputs, scenario="hmean", *, method="mdt", measure="migrants", tolerance=1e-6):
    """Project inputs that need no cap on their rates, and return a dict of arrays by period."""
    regions = inputs.region.values
    ds = inputs.sortby(["period", "sex", "age"]).sel(origin=regions, destination=regions)
    n, sexes = int(ds.age[1]), list(ds.sex.values)

    def array(name, *dims):
        return ds[name].broadcast_like(ds[list(dims)]).transpose(*dims).values

    k = array("population", "sex", "age", "region")
    mortality = array("mortality", "period", "sex", "age", "region")
    fertility = array("fertility", "period", "age", "region")
    boys = array("sex_ratio_at_birth", "period", "region")
    between = 1 - np.eye(len(regions))
    flows = array("flows", "destination", "origin") * between
    x = ds.age.values[:, None] + n / 2
    w = 0.02 * np.exp(-0.1 * x) + 0.06 * np.exp(-0.1 * (x - 20) - np.exp(-0.4 * (x - 20))) + 0.003

    rates, trim = flows / (n * w * k).sum((0, 1)), np.ones(len(regions))
    reference, periods = None, []
    for m, f, srb in zip(mortality, fertility, boys, strict=True):
        delta = durations(m, n, sexes, method)
        shares = np.array([1 / (1 + srb), srb / (1 + srb)]) if len(sexes) == 2 else 1
        for _ in range(200):
            e = np.broadcast_to(w[..., None] * rates, (*m.shape, len(regions)))
            S = survivorship(m, e, delta, n)
            entering, end = step(k, S, f, shares, n)
            exposure = n / 2 * (k + end).sum((0, 1))
            r = np.ones_like(exposure) if reference is None else exposure / reference
            target = flows * TRANSFERS[scenario](r, r[:, None])
            wanted = target.sum(0)
            at_risk = (w * years_lived(k, end, n)).sum((0, 1))
            if measure == "moves":
                found = rates * at_risk
            else:
                found = np.einsum("sxji,sxi->ji", S, entering) * between  # eq. 46
            # Corridors as close as they go, with rates floored at zero, and totals exact.
            aim = np.where(rates > 0, trim * target, np.maximum(trim * target, found))
            misses = np.abs(found.sum(0) - wanted), np.abs(found - aim).sum(0) / 100
            if np.all(np.maximum(*misses) <= tolerance * wanted):
                break
            if measure == "moves":
                rates = target / at_risk
                continue
            closed = np.where((rates == 0) & (found > trim * target), 1.0, 0.0)
            room = (target * (1 - closed)).sum(0)
            trim = (wanted - (found * closed).sum(0)) / np.where(room > 0, room, 1)
            slope = found.sum(0) / np.maximum(rates.sum(0), 1e-300)
            rates = np.maximum(rates + (trim * target - found) / np.where(slope > 0, slope, 1), 0)
        else:
            raise RuntimeError("the dense loop did not converge")
        period = {"population": end, "births": entering[:, 0], "flows": found.T}
        if measure == "migrants":
            stayers, alive = np.einsum("sxii->sxi", S) * entering, S.sum(-2) * entering
            period |= {
                "deaths": entering - alive,
                "emigrants": alive - stayers,
                "immigrants": end - stayers,
            }
        periods.append(period)
        reference, k = exposure if reference is None else reference, end
    return {name: np.array([period[name] for period in periods]) for name in periods[0]}
