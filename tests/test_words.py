import pytest

from vaxplan.words import number


@pytest.mark.parametrize(
    ("value", "digits", "said"),
    [
        (2.34e8, 2, "230 million"),
        (-9.96e10, 2, "-100 billion"),
        (9.96e8, 2, "1 billion"),
        (9.84e6, 3, "9.84 million"),
        (12_345_678, 8, "12.345678 million"),
        (52_166.4, 2, "52,166"),
        (0.05049, 3, "0.0505"),
    ],
)
def test_a_large_number_is_never_given_an_exponent(value, digits, said):
    assert number(value, digits) == said
