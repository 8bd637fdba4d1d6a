"""`--shapes`, as GeoPandas reads it."""

import json

import duckdb
import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely
from conftest import CITIES, run

EARTH = 6_371_008.8


def read(path):
    return gpd.read_file(path) if path.endswith("geojson") else gpd.read_parquet(path)


def assert_hold_their_rows(shapes, rows, key):
    assert shapes.is_valid.all(), shapes.is_valid_reason()[~shapes.is_valid]
    assert ((shapes.geom_type == "Point") == (shapes["radius"] == 0)).all()
    polygons = shapes[shapes["radius"] > 0].explode()
    assert polygons.exterior.is_ccw.all()
    joined = rows.merge(shapes, on=[key, "cluster"])
    assert len(joined) == len(rows)
    held = shapely.covers(joined["geometry"], shapely.points(joined["lon"], joined["lat"]))
    assert held.all(), joined[~held]


@pytest.mark.parametrize("path", ["shapes.geojson", "shapes.parquet"])
@pytest.mark.parametrize("metric", ["euclidean", "chebyshev", "haversine"])
def test_the_countries_are_the_clusters_table_with_a_geometry(here, metric, path):
    run(
        f"cluster {CITIES} --coords lon,lat --group country -k 3 --metric {metric} -o out.parquet "
        f"--clusters clusters.parquet --shapes {path}"
    )
    shapes, clusters = read(path), pd.read_parquet("clusters.parquet")
    assert set(shapes.columns) == {*clusters.columns, "center_lon", "center_lat", "geometry"}
    assert shapes["radius"].to_list() == clusters["radius"].to_list()
    assert np.stack(shapes["center"]).tolist() == np.stack(clusters["center"]).tolist()
    assert (
        shapes[["center_lon", "center_lat"]].to_numpy().tolist()
        == np.stack(shapes["center"]).tolist()
    )
    assert_hold_their_rows(shapes, pd.read_parquet("out.parquet"), "country")
    if path == "shapes.geojson":
        assert (abs(shapes.total_bounds) <= [180, 90, 180, 90]).all()
        shapes = shapes[shapes["center_lat"].abs() + shapes["radius"] < 90]
    assert (shapes.crs is None) == (metric != "haversine" and path == "shapes.parquet")
    if metric != "haversine":
        area = (np.pi if metric == "euclidean" else 4) * shapes["radius"] ** 2
        assert shapely.area(shapes.geometry).to_list() == pytest.approx(area.to_list(), rel=2e-3)


def travel(lon, lat, angle, bearing):
    """The positions at these angles and bearings, in radians, from one in degrees."""
    sin, cos, north = (
        np.sin(np.radians(lat)),
        np.cos(np.radians(lat)),
        np.sin(angle) * np.cos(bearing),
    )
    x, y, z = (
        np.cos(angle) * cos - north * sin,
        np.sin(angle) * np.sin(bearing),
        np.cos(angle) * sin + north * cos,
    )
    return (lon + np.degrees(np.arctan2(y, x)) + 180) % 360 - 180, np.degrees(
        np.arctan2(z, np.hypot(x, y))
    )


@pytest.mark.parametrize("path", ["shapes.geojson", "shapes.parquet"])
def test_caps_across_the_antimeridian_and_around_the_poles(here, path):
    rng, turn, groups = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 60, endpoint=False), []
    for lon in (0, 180, -179.9, 90, 170):
        for lat in (0, 45, -80, 89.99, 90, -90):
            for degrees in (1e-6, 0.01, 10, 45, 89, 100, 135, 160):
                angles = np.radians(degrees) * np.r_[np.ones(60), rng.random(600)]
                east, north = travel(lon, lat, angles, np.r_[turn, rng.uniform(0, 7, 600)])
                groups.append(pd.DataFrame({"g": len(groups), "lon": east, "lat": north}))
    pd.concat(groups).to_parquet("in.parquet", index=False)
    run(
        f"cluster in.parquet --coords lon,lat --group g -k 1 --metric haversine -o out.parquet "
        f"--shapes {path}"
    )
    shapes = read(path)
    assert_hold_their_rows(shapes, pd.read_parquet("out.parquet"), "g")
    assert (abs(shapes.total_bounds) == [180, 90, 180, 90]).all()
    assert {"Polygon", "MultiPolygon"} == set(shapes.geom_type)
    bearings = rng.uniform(0, 7, 2000)
    for shape, center, angle in zip(
        shapes.geometry, shapes["center"], shapes["radius"] / EARTH, strict=True
    ):
        assert shapely.covers(shape, shapely.points(*travel(*center, angle, bearings))).all()
        beyond = angle + 0.02 * min(angle, np.pi - angle)
        assert not shapely.intersects(
            shape, shapely.points(*travel(*center, beyond, bearings))
        ).any()


def test_the_reference_system_is_kept_and_geojson_takes_degrees_only(here):
    points = gpd.points_from_xy([500_000, 500_010, 500_020], [6e6, 6e6, 6e6], crs=32631)
    gpd.GeoDataFrame({"geometry_": ["a", "a", "a"]}, geometry=points).to_parquet("in.parquet")
    job = "cluster in.parquet --coords geometry -k 1 -o out.parquet --shapes"
    run(f"{job} shapes.parquet --group geometry_")
    shapes = gpd.read_parquet("shapes.parquet")
    assert shapes.crs.to_epsg() == 32631 and shapes.geometry[0].contains(points).all()
    assert "EPSG:32631" in run(f"{job} shapes.geojson", 2)
    run("assign in.parquet --clusters shapes.parquet -o assigned.parquet")
    assert pl.read_parquet("assigned.parquet")["distance"].to_list() == [0, 0, 0]


def test_what_cannot_be_a_map_is_refused(here):
    (here / "in.csv").write_text("x,y,z\n500000,6000000,1\n")
    job = "cluster in.csv -o out.csv --coords"
    assert "longitude and latitude" in run(f"{job} x,y --shapes shapes.geojson", 2)
    assert "two coordinates" in run(f"{job} x,y,z --shapes shapes.parquet", 2)
    assert ".geojson or .parquet" in run(f"{job} x,y --shapes shapes.shp", 2)
    assert [path.name for path in here.iterdir()] == ["in.csv"]


def test_trees_odd_keys_and_latitude_first(here):
    (here / "data").mkdir()
    (here / "data" / "in.csv").write_text(
        'geometry,lat,lon\n"""</a>",10,100\n"""</a>",12,100\n,0,5\n'
    )
    for path in ("shapes.parquet", "data/shapes.geojson", "data/shapes.geojson"):
        run(f"tree data --coords lat,lon --group geometry --max-depth 0 -o out.csv --shapes {path}")
    shapes = gpd.read_parquet("shapes.parquet")
    assert shapes.geometry.name == "geometry_" and shapes["geometry"][0] == '"</a>'
    assert shapes.geometry[0].contains(shapely.Point(100, 12)) and shapes.geometry[
        1
    ] == shapely.Point(5, 0)
    assert '"geometry":"\\"</a>"' in (here / "data" / "shapes.geojson").read_text()


@pytest.mark.parametrize("metric", ["euclidean", "chebyshev", "haversine"])
def test_geojson_stays_on_the_map_and_keeps_large_keys(here, metric):
    ends = [
        (170, 0, 190, 5),
        (0, 80, 30, 89),
        (200, 0, 200, 0),
        (-180, -60, 180, 60),
        (340, 0, 360, 9),
    ]
    rows = pd.DataFrame(np.reshape(ends, (-1, 2)), columns=["lon", "lat"])
    rows["cell"] = np.repeat([2**53 - 1, 2**53, -(2**53) - 1, 617700169958293503, 7], 2)
    rows.to_parquet("in.parquet")
    job = "cluster in.parquet --coords lon,lat --group cell -k 1 -o out.parquet"
    run(f"{job} --metric {metric} --shapes map.geojson")
    features = json.loads((here / "map.geojson").read_text(), parse_int=float)["features"]
    assert [int(one["properties"]["cell"]) for one in features] == rows["cell"].to_list()[::2]
    shapes = [shapely.geometry.shape(one["geometry"]) for one in features]
    assert (abs(shapely.bounds(shapes)) <= [180, 90, 180, 90]).all() and shapely.is_valid(
        shapes
    ).all()
    points = shapely.points(rows["lon"].where(rows["lon"] <= 180, rows["lon"] - 360), rows["lat"])
    assert (shapely.distance(np.repeat(shapes, 2), points) < 1e-9).all()
    rows[:0].to_parquet("in.parquet")
    run(f"{job} --shapes map.geojson")
    assert json.loads((here / "map.geojson").read_text())["features"] == []


@pytest.mark.parametrize("srid", [3857, 4326])
def test_duckdb_opens_shapes_whose_system_came_as_a_number(here, srid):
    (here / "in.csv").write_text(f"p\nSRID={srid};POINT(0 0)\nSRID={srid};POINT(10 0)\n")
    log = run("cluster in.csv --coords p -k 1 -o out.parquet --shapes shapes.parquet")
    assert ("set EPSG:3857" in log) == (srid == 3857) == (read("shapes.parquet").crs is None)
    found = duckdb.sql("select center_x, geometry::varchar from 'shapes.parquet'").fetchall()[0]
    assert found[0] == 5 and found[1].startswith("POLYGON")
