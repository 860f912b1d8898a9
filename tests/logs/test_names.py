import pytest

from skcepstrum._logs.names import find_column

COLUMNS = ["T", "t", "Flow rate", 7]


@pytest.mark.parametrize(("name", "position"), [("T", 0), ("t", 1), (" FLOWRATE", 2), ("7", 3)])
def test_exact_names_win_over_case_and_spaces(name, position):
    assert find_column(name, COLUMNS) == position


@pytest.mark.parametrize(("name", "cause"), [("q", "no column 'q'"), ("t ", "'t ' is ambiguous")])
def test_errors_list_the_columns(name, cause):
    with pytest.raises(ValueError, match=f"{cause}.*'T', 't', 'Flow rate', 7"):
        find_column(name, COLUMNS)
