from skpro_partition._arrays import Floats

def kriging_predictions(
    points: Floats,
    noise: Floats,
    values: Floats,
    relevances: Floats,
    variances: Floats,
    n_numbers: int,
) -> tuple[Floats, Floats, Floats]: ...
def kriging_gradients(
    points: Floats,
    noise: Floats,
    values: Floats,
    relevances: Floats,
    variances: Floats,
    n_numbers: int,
    degrees: float,
) -> tuple[Floats, Floats, Floats, Floats]: ...
