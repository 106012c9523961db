"""The density of pairs of residuals that share a random effect, with that effect integrated out.

Pair i of a group has the residuals r_i = e_i + u, where e_i ~ N(0, Σ_i) is its own error and u ~ N(0, Ω) is the
group's. Let W_i be the inverse of the Cholesky factor of Σ_i, and T the Cholesky factor of Ω, so that u = T z for two
standard normals z. Summing over the group's pairs,

    y_i = W_i r_i           the whitened residuals
    X_i = W_i T             their loadings on z
    A   = I + sum X_i'X_i   the precision of z, given the residuals
    b   = sum X_i'y_i
    z*  = A⁻¹ b             the most likely effect

Woodbury's identity and the matrix determinant lemma then give the two terms of the group's normal density, with no
matrix larger than 2 × 2:

    squared Mahalanobis distance = sum |y_i|² - b'z*  =  sum |y_i - X_i z*|² + |z*|²
    log determinant              = sum log det Σ_i + log det A

A row that is only a share of one observation has its y and X multiplied by the root of that share, and its part of
log det Σ_i by the share. Rows' weights are left out of log det Σ_i, since they are constants.

Each 2 × 2 covariance is held as three numbers: the length's standard deviation, the weight's, and their correlation.
"""

import math

import numpy as np

from ...model.compiled import inlined, kernel

# The columns of a pair.
LENGTH = 0
WEIGHT = 1
# The columns in which a group's sums are gathered: the entries of A - I, and of b.
_A00, _A10, _A11, _B0, _B1 = range(5)


def covariance_matrix(covariance: np.ndarray) -> np.ndarray:
    """The 2 × 2 matrix, from two standard deviations and a correlation."""
    length_sd, weight_sd, correlation = covariance
    off_diagonal = correlation * length_sd * weight_sd
    return np.array([[length_sd**2, off_diagonal], [off_diagonal, weight_sd**2]])


def draw_pairs(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(..., count, 2): normal errors, for each row of two standard deviations and a correlation."""
    normals = rng.standard_normal((2, *covariance.shape[:-1], count))
    return as_errors(covariance, np.moveaxis(normals, 0, -1))


def as_errors(covariance: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """T z: the errors (..., count, 2) that these standard normals make, for each row of such three numbers."""
    of_length = normals[..., 0]
    correlation = covariance[..., 2:]
    of_weight = correlation * of_length + np.sqrt(1 - correlation**2) * normals[..., 1]
    return np.stack([of_length, of_weight], axis=-1) * covariance[..., None, :2]


@inlined
def _cholesky_factor(length_sd: float, weight_sd: float, correlation: float) -> tuple[float, float, float]:
    """The entries 00, 10 and 11 of the lower triangular T for which T T' is this covariance."""
    return length_sd, weight_sd * correlation, weight_sd * math.sqrt(1 - correlation**2)


@kernel
def integrate_effects(
    covariances: np.ndarray, residuals: np.ndarray, root_weight: np.ndarray, share: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each group's squared distance and log determinant at each point, and y - X z* and z* there.

    `covariances` is (point, 6): Σ and then Ω. `residuals` is (point, pair, 2), or has one point that serves for all.
    `root_weight` and `share` are (pair, 2), and 0 where a size does not count. `group` numbers each pair's group.
    """
    n_points = len(covariances)
    n_pairs = len(group)
    n_groups = group.max() + 1
    squared_distances = np.zeros((n_points, n_groups))
    log_determinants = np.zeros((n_points, n_groups))
    all_whitened = np.empty((n_points, n_pairs, 2))
    all_effects = np.empty((n_points, n_groups, 2))
    loadings = np.empty((n_pairs, 3))
    sums = np.empty((n_groups, 5))
    root_share = np.sqrt(share)
    for point in range(n_points):
        whitened = all_whitened[point]
        effects = all_effects[point]
        covariance = covariances[point]
        r = residuals[point % len(residuals)]
        length_sd = covariance[0]
        weight_sd = covariance[1]
        correlation = covariance[2]
        log_length_variance = 2 * math.log(length_sd)
        log_weight_variance = 2 * math.log(weight_sd)
        # Knowing the length leaves this share of the weight's variance.
        unexplained = 1 - correlation**2
        log_unexplained = math.log(unexplained)
        inverse_root_unexplained = 1 / math.sqrt(unexplained)
        inverse_length_sd = 1 / length_sd
        inverse_weight_sd = 1 / weight_sd
        t00, t10, t11 = _cholesky_factor(covariance[3], covariance[4], covariance[5])

        sums[:] = 0
        for i, g in enumerate(group):
            # W standardises the length, and the weight given the length if there is one.
            w00 = root_weight[i, LENGTH] * inverse_length_sd
            w10 = 0.0
            w11 = root_share[i, WEIGHT] * root_weight[i, WEIGHT] * inverse_weight_sd
            if w00 > 0:
                w10 = -root_share[i, WEIGHT] * w00 * correlation * inverse_root_unexplained
                w00 = root_share[i, LENGTH] * w00
                w11 = w11 * inverse_root_unexplained
            y0 = w00 * r[i, LENGTH]
            y1 = w10 * r[i, LENGTH] + w11 * r[i, WEIGHT]
            x00 = w00 * t00
            x10 = w10 * t00 + w11 * t10
            x11 = w11 * t11
            whitened[i, LENGTH] = y0
            whitened[i, WEIGHT] = y1
            loadings[i, 0] = x00
            loadings[i, 1] = x10
            loadings[i, 2] = x11
            sums[g, _A00] += x00 * x00 + x10 * x10
            sums[g, _A10] += x10 * x11
            sums[g, _A11] += x11 * x11
            sums[g, _B0] += x00 * y0 + x10 * y1
            sums[g, _B1] += x11 * y1
            squared_distances[point, g] += y0 * y0 + y1 * y1
            has_length = root_weight[i, LENGTH] > 0
            of_length = share[i, LENGTH] * log_length_variance
            of_weight = share[i, WEIGHT] * (log_weight_variance + log_unexplained * has_length)
            log_determinants[point, g] += of_length + of_weight

        for g in range(n_groups):
            a00 = 1 + sums[g, _A00]
            a10 = sums[g, _A10]
            a11 = 1 + sums[g, _A11]
            b0 = sums[g, _B0]
            b1 = sums[g, _B1]
            determinant = a00 * a11 - a10 * a10
            effects[g, 0] = (a11 * b0 - a10 * b1) / determinant
            effects[g, 1] = (a00 * b1 - a10 * b0) / determinant
            squared_distances[point, g] -= effects[g, 0] * b0 + effects[g, 1] * b1
            log_determinants[point, g] += math.log(determinant)

        for i, g in enumerate(group):
            whitened[i, LENGTH] -= loadings[i, 0] * effects[g, 0]
            whitened[i, WEIGHT] -= loadings[i, 1] * effects[g, 0] + loadings[i, 2] * effects[g, 1]
    return squared_distances, log_determinants, all_whitened, all_effects
