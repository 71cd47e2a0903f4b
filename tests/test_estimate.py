import pytest

from recsketch import Estimate


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(1234567.0, 1234567.0, 1234567.0, True), "1,234,567 (exact)"),
        (Estimate(1e12 + 1, 1e12 + 1, 1e12 + 1, True), "1,000,000,000,001 (exact)"),
        (Estimate(1234567.8, 1.2e6, 1.3e6), "1,234,568 (1,200,000 to 1,300,000)"),
        (Estimate(17.23456, 17.2111, 17.2587), "17.235 (17.211 to 17.259)"),
        (Estimate(4.321e20, 4e20, 5e20), "4.32e+20 (4e+20 to 5e+20)"),
    ],
)
def test_an_estimate_reads_well(estimate, text):
    assert str(estimate) == text
    assert repr(estimate) == f"<Estimate {text}>"


def test_an_estimate_converts_as_its_value_does():
    estimate = Estimate(41.76, 40.0, 43.0)
    assert (float(estimate), int(estimate), round(estimate)) == (41.76, 41, 42)
    assert (round(estimate, 1), f"{estimate:.1f}") == (41.8, "41.8")
