import json

import pytest
import shapely

from gpthoa_torch import InputError
from gpthoa_torch.world.site import deck_of
from tests.files.scene import (
    DECK,
    PLACES,
    RIGHT,
    assert_right,
    collection,
    feature,
    in_system,
    named,
    on_earth,
    records,
    table,
)

SPANS = collection(*(feature(shapely.box(20 * k, 0, 20 * k + 20, 12), id=k + 1) for k in range(3)))
PIER, RING = shapely.box(28, 4, 32, 8), shapely.LineString(DECK.exterior)
FEET = in_system(2263)
IN_FEET = feature(shapely.transform(DECK, FEET))
SIDES = [feature(shapely.LineString(RING.coords[k : k + 2])) for k in (2, 0, 3, 1)]


def scaled(factor):
    return {
        "deck": shapely.transform(DECK, lambda x: x / factor).wkt,
        "sensors": table(records(PLACES / factor)),
    }


@pytest.mark.parametrize(
    ("case", "coverage"),
    [
        (
            {
                "deck": json.dumps(IN_FEET | {"crs": named(2263)}),
                "sensors": table(records(FEET(PLACES))),
            },
            RIGHT[2],
        ),
        (
            {
                "deck": json.dumps({"geometry": IN_FEET["geometry"] | {"crs": named(2263)}}),
                "sensors": table(records(FEET(PLACES))),
            },
            RIGHT[2],
        ),
        (scaled(0.001) | {"site": {"units": "mm"}}, RIGHT[2]),
        (scaled(0.3048) | {"site": {"units": "ft"}}, RIGHT[2]),
        ({"deck": SPANS, "site": {"feature": "all"}}, RIGHT[2]),
        ({"deck": SPANS, "site": {"feature": [0, 1]}}, 0.76904),
        ({"deck": SPANS, "site": {"feature": "id:2"}}, 0.72085),
        ({"deck": RING.wkt}, RIGHT[2]),
        ({"deck": collection(*SIDES)}, RIGHT[2]),
        ({"deck": collection(feature(RING), feature(PIER)), "site": {"feature": 0}}, RIGHT[2]),
        ({"deck": collection(feature(RING), feature(PIER, role="hole"))}, 0.75250),
        ({"deck": shapely.MultiPolygon([DECK, PIER]).wkt}, 0.75250),
        (
            {"deck": "MULTILINESTRING ((0 6, 25 6), (60 6, 25 6))", "site": {"line_width": 12}},
            RIGHT[2],
        ),
        (
            {
                "deck": "Point,x (cm),y (cm)\na,6000,0\nb,6000,1200\nc,0,1200\nd,0,0",
                "sensors": table(header=["id", "x_m", "y_m", "r", "fixed"]),
            },
            RIGHT[2],
        ),
        ({"deck": "60 0\n60 12\n0 12\n0 0"}, RIGHT[2]),
    ],
)
def test_an_outline_as_people_draw_it_is_read_rightly(load, case, coverage):
    assert_right(*load(**case), (8, 3, coverage))


def test_a_doubtful_outline_is_named(load):
    assert "site.feature=id:2" in str(load(SPANS, site={"feature": 2})[0].notes)
    with pytest.raises(InputError, match="feature 0 is a closed line around"):
        load(collection(feature(RING), feature(PIER)))
    with pytest.raises(InputError, match=r"site\.line_width"):
        load("LINESTRING (0 6, 60 6)")
    with pytest.raises(InputError, match=r"site\.units is for a drawing"):
        load(collection(IN_FEET, crs=named(2263)), site={"units": "mm"})


def test_a_zone_in_another_system_than_its_outline_lands_on_it(load):
    zone = feature(shapely.transform(PIER, on_earth), role="keep_out") | {"crs": named(4326)}
    site, _ = load(collection(IN_FEET, zone, crs=named(2263)), table(records(FEET(PLACES))))
    assert deck_of(site).allowed.area == pytest.approx(704, abs=0.01)
