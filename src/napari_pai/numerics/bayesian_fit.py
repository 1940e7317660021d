"""Generalised least squares, averaged over models by their marginal likelihood."""

from dataclasses import dataclass

import numpy as np

# A model that is this much less likely than the best counts for nothing.
_NEGLIGIBLE = 0.02


@dataclass(frozen=True, eq=False)
class AveragedFit:
    """A row of values times `matrix` gives its coefficients.

    Attributes
    ----------
    inclusion : ndarray
        The probability that each term is needed.
    deviation : float
        The largest standard deviation of the fitted curve.
    """

    matrix: np.ndarray
    inclusion: np.ndarray
    deviation: float


def averaged_fit(
    rows: np.ndarray, terms: np.ndarray, covariances: np.ndarray, costs: np.ndarray
) -> AveragedFit:
    """Fit the (place, term) `terms` to (row, place) `rows`, whose squares add up to one sample's.

    A model is one of the `covariances` of the residual, with the first few terms or none. Each
    term lowers a model's log prior by its entry in `costs`, and by Occam's factor for a
    coefficient as large as the data.
    """
    if len(rows) > rows.shape[1]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    factors = np.linalg.cholesky(covariances)
    whitening = np.linalg.inv(factors)
    basis, triangle = np.linalg.qr(whitening @ terms)
    white = whitening @ rows.T
    scores = basis.swapaxes(1, 2) @ white
    misfits = np.sum((white - basis @ scores) ** 2, axis=(1, 2))

    centred = rows - rows.mean(axis=1, keepdims=True)
    priors = np.where(np.arange(len(costs)), np.sum(centred**2), np.sum(rows**2)) / rows.shape[1]
    occam = np.log1p(priors * np.diagonal(triangle, axis1=1, axis2=2) ** 2) / 2
    gains = np.sum(scores**2, axis=2) / 2 - occam - costs
    with_all = -misfits / 2 - np.sum(np.log(np.diagonal(factors, axis1=1, axis2=2)), axis=1)
    with_all -= np.sum(occam + costs, axis=1)
    # Counted back from the full model, since a large offset would otherwise swamp the digits.
    dropped = np.cumsum(np.pad(gains, [(0, 0), (0, 1)])[:, ::-1], axis=1)[:, ::-1]
    evidence = with_all[:, None] - dropped
    weights = np.maximum(np.exp(evidence - evidence.max()) - _NEGLIGIBLE, 0)

    inclusion = np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] / weights.sum()
    used = inclusion[:, 0] > 0
    inverse, kept = np.linalg.inv(triangle[used]), inclusion[used, None]
    matrix = np.sum((inverse * kept) @ basis[used].swapaxes(1, 2) @ whitening[used], axis=0)
    variances = np.sum((terms @ inverse) ** 2 * kept, axis=(0, 2))
    return AveragedFit(matrix.T, inclusion.sum(axis=0), float(np.sqrt(variances.max())))
