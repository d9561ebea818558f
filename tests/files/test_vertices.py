"""Tables of vertices, as surveyors and map programs write them."""

import pytest
from numpy.testing import assert_array_equal

from fastkq.files import shapes

RING = [[0, 0], [12, 0], [14, 6.5], [7, 5], [0, 9]]


def table(header, form, labels="12345"):
    rows = zip(labels, RING + RING[:1], strict=False)
    return "\n".join([header, *(form.format(n=n, x=x, y=y) for n, (x, y) in rows)])


@pytest.mark.parametrize(
    "content",
    [
        table("Point,Easting,Northing", "{n},{x},{y}", "ABCDE"),
        table("Point,Easting,Northing", "{n},{x},{y}", ["101", "105", "7", "8", "9"]),
        table("Pkt;Rechts;Hoch", "{n};{x};{y}"),
        table("x,y,label", "{x},{y},P{n}"),
        table("y,x,Nr.", "{y},{x},{n}"),
        table("peg,E (m),N (m),Elevation (m)", "{n},{x},{y},3{n}.5"),
        table("x,y,z", "{x},{y},0"),
        table("", "{n} {x} {y}"),
        table("", "{n}, {x}, {y}", ["north gate", "b", "c", "d", "e"]),
    ],
)
def test_labels_are_passed_over(saved, content):
    assert_array_equal(shapes.polygon(saved(content), None), RING)


def test_a_closed_ring_repeats_its_first_number(saved):
    found = shapes.polygon(saved(table("n,a,b", "{n},{x},{y}", "123451")), None)
    assert_array_equal(found, RING + RING[:1])


def test_latitudes_go_second_only_on_the_globe(saved):
    path = saved(table("Latitude,Longitude", "{y},{x}"))
    assert_array_equal(shapes.polygon(path, None, geographic=True), RING)
    assert_array_equal(shapes.polygon(path, None)[:, ::-1], RING)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("ring,x,y", "{n},{x},{y}", "111222"), "'ring' divides the vertices into 2 rings"),
        (table("x,y,z", "{x},{y},{n}"), "two coordinates, but these are x, y, z"),
    ],
)
def test_what_is_not_one_flat_ring(saved, content, message):
    with pytest.raises(ValueError, match=message):
        shapes.polygon(saved(content), None)


def test_the_vertices_of_a_simplex(saved):
    assert_array_equal(
        shapes.rows(saved(table("vertex,a,b", "{n},{x},{y}", "123")), None), RING[:3]
    )
