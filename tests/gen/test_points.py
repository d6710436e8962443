import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gen.enumeration import census
from gen.points import InputError, check_request, format_points, parse_points


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,1/2,1", "0+,1/2-,1-"),
        ("1, 0.75, .5, 2.5e-1, 0.0", "0+,1/4-,1/2-,3/4-,1-"),
        ("0 1/2", "0+,1/2+"),
        ("1/2,1", "1/2-,1-"),
        ("0,1/4+,1/2,1", "0+,1/4+,1/2+,1-"),
        ("{ 2 / 6, 2/3+ }", "1/3,2/3"),
        ("0.2,0.4,0.6,0.8,", "1/5,2/5,3/5,4/5"),
        ("1", "1-"),
    ],
)
def test_sides_are_inferred(text, expected):
    assert format_points(parse_points(text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("0,,1", "cannot read the point ''"),
        ("0,1/0", "cannot read the point '1/0'"),
        ("0,nan", "cannot read"),
        ("0,1e999999999", "cannot read"),
        ("1/" + "7" * 5000, "cannot read"),
        ("0,sqrt(2)/2,1", "cannot read"),
        ("0,3/2", "3/2\\+ is outside"),
        ("-1/3,0", "-1/3 is outside"),
        ("0-,1", "0- is outside"),
        ("0,1+", "1\\+ is outside"),
        ("0,1/2-,1/2+,1", "1/2- and 1/2\\+ share a location"),
        ("1/3,1/3,2/3", "share a location"),
        ("0,1/4,1", "not nested: 1/4- .* 1/2- is in the set"),
        ("0,1/2-", "not nested: 1/2- .* 1- is in the set"),
        ("0.3333,0.6667", "not nested: 3333/10000 .* exact fractions"),
        (",".join(["0"] * 10**5), "above the limit of 127"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_points_are_named(text, message):
    with pytest.raises(InputError, match=message) as error:
        parse_points(text)
    assert len(str(error.value)) < 250


@pytest.mark.parametrize(
    ("text", "orders", "continuous", "message"),
    [
        ("0,1/2,1", (1, 1, 0), False, "Remark 1.*1/2- has order 1 .* 1- .* order 0"),
        ("1/3,2/3", (0, 1), False, "Remark 1.*2/3"),
        ("0,1", (0,), False, "1 derivative orders for 2 points"),
        ("0,1", (0, -1), False, "0 or more"),
        ("0,1", (64, 63), False, "K = 128"),
        ("0,1/2", (0, 0), True, "needs both"),
        ("0", (0,), True, "needs both"),
    ],
)
def test_bad_requests_are_refused(text, orders, continuous, message):
    with pytest.raises(InputError, match=message):
        check_request(parse_points(text), orders, continuous)


def test_every_enumerated_set_reads_back_with_or_without_sides():
    for usable in census(4).usable:
        assert parse_points(format_points(usable.points)) == usable.points
        bare = parse_points(",".join(str(point.x) for point in reversed(usable.points)))
        assert [point.x for point in bare] == [point.x for point in usable.points]


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(st.text("0123/.,+-e {}", max_size=12) | st.text(max_size=6))
def test_any_text_gives_a_nested_set_or_an_input_error(text):
    try:
        points = parse_points(text)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        children = {((point.x + half) / 2, point.side) for point in points for half in (0, 1)}
        assert {(point.x, point.side) for point in points} <= children
