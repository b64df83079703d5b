import pytest

from validation.paper import rows


@pytest.mark.parametrize("row", list(rows()), ids=lambda row: f"{row.experiment}: {row.name}")
def test_figure_is_in_its_range(row):
    assert row.low <= row.value() <= row.high
