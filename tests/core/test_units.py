import pickle

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popdyn import InputError, as_quantity, magnitude
from popdyn.units import dimension, format_quantity, whole_steps


@pytest.mark.parametrize(
    ("text", "value", "powers"),
    [
        ("30 m", 30, (1, 0)),
        ("30m", 30, (1, 0)),
        ("0,5 m", 0.5, (1, 0)),
        ("0,500 m", 0.5, (1, 0)),
        ("1,5 Km", 1500, (1, 0)),
        ("1 000 m", 1000, (1, 0)),
        ("1\u202f000,5 m", 1000.5, (1, 0)),
        ("1,500,000 mm", 1500, (1, 0)),
        ("−11 km", -11000, (1, 0)),
        ("1e3 metres", 1000, (1, 0)),
        ("2 wk", 14, (0, 1)),
        ("3 Days", 3, (0, 1)),
        ("1 yr", 365.25, (0, 1)),
        ("1 / m", 1, (-1, 0)),
        ("5 1/km", 0.005, (-1, 0)),
        ("5/m2", 5, (-2, 0)),
        ("5 m⁻²", 5, (-2, 0)),
        ("100 individuals per ha", 0.01, (-2, 0)),
        ("7 m**2 / week", 1, (2, -1)),
    ],
)
def test_text_reads_as_a_biologist_means_it(text, value, powers):
    quantity = as_quantity(text)
    assert magnitude(quantity) == pytest.approx(value, rel=1e-12)
    assert dimension(quantity) == powers


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,500 m", "ambiguous"),
        ("5 10 m", "one number and one unit"),
        ("nan m", "start with a number"),
        ("1e999 m", "finite"),
        ("1 m**9**9**9", "one number and one unit"),
        ("1.2.3 m", "finite number"),
        ("3 wekks", 'Did you mean "week"'),
        ("3 Mm", "unknown unit"),
        ("", "start with a number"),
    ],
)
def test_doubtful_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        as_quantity(text)


@given(st.text("0123456789.,e-+ mkd/^*()per", max_size=12))
def test_any_text_is_read_or_refused_cleanly(text):
    try:
        quantity = as_quantity(text)
    except InputError:
        return
    assert as_quantity(format_quantity(quantity)) == quantity


def test_a_quantity_of_a_private_registry_survives_pickling():
    quantity = pickle.loads(pickle.dumps(as_quantity(2 * pint.UnitRegistry().km)))
    assert quantity + as_quantity("1 km") == as_quantity("3000 m")


def test_a_year_is_no_whole_number_of_weeks():
    with pytest.raises(InputError, match='"52 weeks" or "53 weeks"'):
        whole_steps(as_quantity("1 year"), as_quantity("1 week"))


def test_a_unit_that_another_registry_defines_for_itself_keeps_its_size():
    private = pint.UnitRegistry(on_redefinition="ignore")
    private.define("pace = 0.75 m")
    private.define("lustrum = 10 day")
    assert magnitude(as_quantity(4 * private.pace / private.lustrum)) == pytest.approx(0.3)
    other = pint.UnitRegistry(["second = [time]", "week = 432000 second"])
    assert magnitude(as_quantity(2 * other.week)) == pytest.approx(10)


def test_an_integer_beyond_the_floats_is_refused():
    with pytest.raises(InputError, match="not finite"):
        as_quantity(10**400)
