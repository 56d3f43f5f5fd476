"""Models saved by earlier releases still load, and predict what they did."""

import gzip
import json
import pickle

import numpy as np
import pytest
import sklearn
from saved_cases import HERE, predictions

from skpro_partition._persistence.versions import FORMAT_VERSION

FILES = sorted(HERE.glob("format_*/*.pickle.gz"))


def test_every_format_has_saved_models():
    versions = {int(file.parent.name.removeprefix("format_")) for file in FILES}
    assert versions == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("file", FILES, ids=lambda f: f"{f.parent.name}-{f.name}")
def test_a_saved_model_predicts_as_it_did(file):
    name = file.name.removesuffix(".pickle.gz")
    record = json.loads((file.parent / "expected.json").read_text())
    minor = [v.split(".")[:2] for v in (record["scikit-learn"], sklearn.__version__)]
    if name == "auto_regressor" and minor[0] != minor[1]:
        pytest.skip("It holds boosting models of another scikit-learn version.")
    model = pickle.loads(gzip.decompress(file.read_bytes()))
    np.testing.assert_allclose(
        predictions(name, model), record["predictions"][name], rtol=1e-9
    )
