import pandas as pd
import pytest


@pytest.fixture
def pandas_of_format_1():
    """Format 1 holds objects of pandas 3, which earlier versions cannot load."""
    if int(pd.__version__.partition(".")[0]) < 3:
        pytest.skip("The fixtures of format 1 need pandas 3.")
