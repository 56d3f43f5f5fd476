"""Recorded figures to compare with. Nothing here is measured by running a benchmark."""

import pandas as pd

PAPER = (
    'Angelim and Leite, "Partition Tree: Conditional Density Estimation over General '
    'Outcome Spaces"'
)
PAPER_NOTE = (
    f"The paper's figures are quoted from {PAPER}, not rerun: log-loss on its own "
    "folds, after up to 200 tuning trials a model. It does not name the outcome "
    "column of air, energy, naval or support2; ours are inferred."
)
PEER_VERSIONS = "quantile-forest 1.4.2, NGBoost 0.6.2 and CatBoost 1.2.10"

# Each peer's CRPS by the protocol of these benchmarks, then the best of their log
# scores and of their RMSEs.
PEERS = pd.DataFrame.from_dict(
    {
        "diabetes": [33.31, 31.7, 33.37, 33.11, 5.465, 56.7],
        "boston": [1.737, 1.723, 1.906, 1.999, 2.663, 3.701],
        "energy": [0.2701, 0.3457, 0.2401, 0.3809, 0.530, 0.4614],
        "concrete": [2.541, 3.14, 2.952, 3.209, 3.135, 5.007],
        "kin8nm": [0.07924, 0.08131, 0.0908, 0.06648, -0.738, 0.1213],
        "air": [15.05, 12.56, 22.89, 23.55, 4.871, 50.01],
        "power": [1.684, 1.736, 1.983, 2.007, 2.711, 3.227],
        "naval": [0.0005304, 0.0006828, 0.001021, 0.0005706, -5.586, 0.00107],
        "california": [0.2375, 0.2315, 0.2531, 0.2466, 0.551, 0.4996],
        "protein": [1.426, 1.535, 2.322, 2.169, 2.690, 3.469],
        "auto_mpg": [1.429, 1.477, 1.503, 1.609, 2.468, 2.692],
        "insurance": [1686, 1650, 2282, 3170, 9.931, 4512],
        "airfoil": [1.064, 1.618, 1.2, 1.097, 2.099, 1.783],
        "abalone": [1.126, 1.049, 1.107, 1.12, 2.097, 2.143],
        "bike": [19.5, 22.32, 28.69, 22.45, 4.839, 44.45],
    },
    orient="index",
    columns=["QRF", "QRF 5", "NGBoost", "CatBoost", "log_score", "rmse"],
)

PAPER_REGRESSION = pd.DataFrame.from_dict(
    {
        "diabetes": [5.65, 5.49],
        "boston": [2.90, 2.53],
        "energy": [2.36, 2.06],
        "concrete": [3.70, 3.36],
        "kin8nm": [-0.18, -0.45],
        "air": [2.12, 2.02],
        "power": [2.87, 2.60],
        "naval": [-4.38, -4.72],
        "california": [0.69, 0.42],
        "protein": [2.22, 2.10],
    },
    orient="index",
    columns=["tree", "forest"],
)

PAPER_CLASSIFICATION = pd.DataFrame.from_dict(
    {
        "iris": [0.46, 0.50, 0.15],
        "breast": [0.64, 0.58, 0.56],
        "wine": [1.02, 0.86, 0.88],
        "digits": [0.45, 0.29, 0.29],
        "spam": [0.22, 0.17, 0.16],
        "support2": [0.28, 0.24, 0.25],
        "letter": [0.62, 0.49, 0.28],
        "bank": [0.22, 0.20, 0.20],
    },
    orient="index",
    columns=["tree", "forest", "random forest"],
)
