"""The kernels' loops for AVX2 against those for any processor."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import hashlib
import numpy as np
from skpro_partition import PartitionForestRegressor
from skpro_partition._kernels.kriging import kriging_gradients, kriging_predictions

rng = np.random.default_rng(0)
X = rng.normal(size=(700, 20)).round(2)
y = X[:, 0] + np.exp(X[:, 1] / 2) * rng.normal(size=700)
X[rng.random(X.shape) < 0.05] = np.nan
model = PartitionForestRegressor(20, random_state=0).fit(X[:500], y[:500])
quantiles = model.predict_quantiles(X[500:], [0.01, 0.3, 0.5, 0.9])
print(hashlib.sha256(quantiles.to_numpy().tobytes()).hexdigest())

points, values = rng.normal(size=(9, 13, 3)), rng.normal(size=(9, 13))
arrays = points, rng.random((9, 13)), values, rng.random((2, 3)), np.ones(2), 2
for result in (*kriging_predictions(*arrays), *kriging_gradients(*arrays, 4)):
    print(hashlib.sha256(result.tobytes()).hexdigest())
"""


def digest(**variables):
    command, environment = [sys.executable, "-c", SCRIPT], os.environ | variables
    return subprocess.check_output(command, env=environment, text=True)


@pytest.mark.slow
def test_results_do_not_depend_on_the_vector_instructions():
    assert digest(SKPRO_PARTITION_NO_AVX2="1") == digest()
