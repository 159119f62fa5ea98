import pytest

from rbcontrol.files.units import _COMMON, Units, _fitting


@pytest.mark.parametrize("units", [Units("N", "m"), Units("kN", "m")])
def test_common_units_have_pints_digits(units):
    """A study's fingerprint holds its numbers, so a last digit decides whether a sweep resumes."""
    ours = {key: units.factor(*key) for key in _COMMON}
    assert ours == {key: _fitting(*key, units)[1] for key in _COMMON}
