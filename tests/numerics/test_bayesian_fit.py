import numpy as np
import pytest

from napari_pai.numerics.bayesian_fit import averaged_fit

TERMS = np.polynomial.legendre.legvander(np.linspace(-1, 1, 41), 4)
COSTS = np.full(5, 4.5)


@pytest.mark.parametrize("seed", range(5))
def test_with_clear_evidence_it_is_generalised_least_squares(seed):
    random = np.random.default_rng(seed)
    deviations = random.uniform(0.01, 1, 41)
    row = TERMS[:, :3] @ [30, -20, 10] + random.normal(0, deviations)
    covariances = np.diag(deviations**2) * np.array([1, 100])[:, None, None]
    fit = averaged_fit(row[None], TERMS, covariances, COSTS)
    wanted = np.linalg.lstsq(TERMS[:, :3] / deviations[:, None], row / deviations)[0]
    np.testing.assert_allclose(row @ fit.matrix, [*wanted, 0, 0], atol=1e-6)


def test_a_term_fades_in_as_it_grows():
    sizes = np.linspace(0, 2, 201)
    rows = sizes[:, None, None] * TERMS[:, 0]
    fitted = [
        row[0] @ averaged_fit(row, TERMS, np.eye(41)[None], COSTS).matrix[:, 0] for row in rows
    ]
    assert fitted[5] == 0
    assert fitted[-1] == pytest.approx(2)
    assert np.abs(np.diff(fitted)).max() < 0.05
