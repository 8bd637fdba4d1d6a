"""Writes the simulated tracks beside it: three vans on three days, with a GPS fix each minute."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
DEPOT = np.array([5.12, 52.09])
METRES_A_DEGREE = 111_195 * np.array([np.cos(np.radians(DEPOT[1])), 1])
METRES_A_MINUTE = 250
NOISE = 15
FIRST_MORNING = datetime(2026, 3, 2, 8)
# The customers that each van visits.
DAYS = {"monday": [0, 1, 2, 3], "tuesday": [0, 4, 2, 3], "wednesday": [0, 1, 4, 3]}

rng = np.random.default_rng(3)


def drive(start: Floats, end: Floats) -> Floats:
    """Along a grid of streets: first east or west, and then north or south."""
    corners = np.array([start, [end[0], start[1]], end])
    covered = np.r_[0, np.cumsum(abs(end - start))]
    reached = np.arange(METRES_A_MINUTE, covered[-1], METRES_A_MINUTE)
    return np.column_stack([np.interp(reached, covered, axis) for axis in corners.T])


def round_trip(customers: Floats) -> Floats:
    """From the depot to each customer and back, in metres from the depot."""
    legs, here = [np.zeros((40, 2))], np.zeros(2)
    for stop in [*customers, np.zeros(2)]:
        legs += [drive(here, stop), np.tile(stop, (rng.integers(15, 70), 1))]
        here = stop
    path = np.concatenate(legs)
    return path + rng.normal(0, NOISE, path.shape)


def main() -> None:
    customers = {van: rng.uniform(-1500, 1500, (5, 2)) for van in "ABC"}
    for number, (day, visited) in enumerate(DAYS.items()):
        start = FIRST_MORNING + timedelta(days=number)
        frames = []
        for van, own in customers.items():
            lon, lat = (DEPOT + round_trip(own[visited]) / METRES_A_DEGREE).round(6).T
            times = [start + timedelta(minutes=minute) for minute in range(len(lon))]
            frames.append(pl.DataFrame({"van": van, "time": times, "lon": lon, "lat": lat}))
        pl.concat(frames).write_parquet(Path(__file__).parent / f"{day}.parquet")


if __name__ == "__main__":
    main()
