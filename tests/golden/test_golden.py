"""Seeded fits give the recorded results."""

import json

import pytest
from golden_cases import CASES, FILE, results
from numpy.testing import assert_allclose


@pytest.mark.parametrize("name", CASES)
def test_a_seeded_fit_gives_its_recorded_results(name):
    recorded = json.loads(FILE.read_text())[name]
    assert_allclose(results(name), recorded, rtol=1e-6, atol=1e-9)
