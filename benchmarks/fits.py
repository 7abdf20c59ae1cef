"""Fits to real migration data: `python -m benchmarks.fits`, with `MRXR_DATA_DIR` set."""

import os
from pathlib import Path

import xarray as xr

import mrxr
from mrxr import migration, schedules


def italy(data: Path, model: str = "migration7") -> xr.Dataset:
    """Fit the age profile of each Italian region's out-migrants, in each of seven years."""
    flows = mrxr.io.read_table(data / "subnational/italy_flows_by_age.csv", "flows")
    return schedules.fit(model, migration.age_schedule(flows))


def korea(data: Path) -> dict[str, float]:
    """Fit the distance decay to 2012-19; return it and the shares of 2020's movers misplaced."""
    path = data / "subnational/korea_flows.csv"
    flows, distance, people = (
        mrxr.io.read_table(path, "flows", value=column)
        for column in ("flow", "dist_cent", "dest_pop")
    )
    people = people.isel(origin=0, drop=True).rename(destination="region")
    earlier, last = {"period": slice(2012, 2019)}, {"period": 2020}
    decay = migration.fit_decay(flows.sel(earlier), people.sel(earlier), distance.sel(earlier))
    observed = migration.destination_shares(flows.sel(last))
    movers = flows.sel(last).where(flows.origin != flows.destination).sum("destination")

    def misplaced(decay: float) -> float:
        shares = migration.gravity_shares(people.sel(last), distance.sel(last), decay)
        return float((movers * abs(shares - observed)).sum() / 2 / movers.sum())

    return {"decay": decay, "with distance": misplaced(decay), "population alone": misplaced(0)}


if __name__ == "__main__":
    folder = Path(os.environ["MRXR_DATA_DIR"])
    for name in ("migration7", "migration9", "migration11", "migration13"):
        error = italy(folder, name).relative_error
        print(f"Italy, {name}: {int(error.count())} of {error.size} fitted;", end=" ")
        print(f"median error {error.median():.1%}, worst {error.max():.1%}")
    print("Korea:", ", ".join(f"{key} {value:.3f}" for key, value in korea(folder).items()))
