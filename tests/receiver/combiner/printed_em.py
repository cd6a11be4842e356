"""The paper's EM in plain NumPy, step by step as printed, with the misprints corrected."""

from typing import NamedTuple

import numpy as np


class Printed(NamedTuple):
    symbols: np.ndarray
    means: np.ndarray
    h: np.ndarray
    covariance: np.ndarray
    iterations: int


def plain_start(y, signal_channels, points):
    """Regress the references out, and call most of what is left on the first channel signal."""
    s, n = slice(signal_channels), slice(signal_channels, None)
    moments = y.T @ y.conj() / len(y)
    left = y[:, s] - y[:, n] @ np.linalg.solve(moments[n, n], moments[n, s]).conj()
    column = left.T @ left[:, 0].conj() / len(y)
    phase = np.angle(np.mean(left[:, 0] ** 4) / np.mean(points**4)) / 4
    h = np.zeros(y.shape[1], complex)
    power = np.mean(np.abs(points) ** 2)
    h[s] = column * np.sqrt(0.8 / (column[0].real * power)) * np.exp(1j * phase)
    return h, moments - power * np.outer(h, h.conj())


def posteriors(y, points, h, covariance):
    residuals = y[:, None, :] - points[:, None] * h
    distances = np.sum(residuals.conj() * (residuals @ np.linalg.inv(covariance).T), axis=2).real
    weights = np.exp(distances.min(axis=1, keepdims=True) - distances)
    return weights / weights.sum(axis=1, keepdims=True)


def printed_em(y, signal_channels, points, tolerance=1e-6, most_iterations=500, start=None):
    y, points = y.astype(complex), points.astype(complex)
    s, n = slice(signal_channels), slice(signal_channels, None)
    moments = y.T @ y.conj() / len(y)
    h, covariance = start or plain_start(y, signal_channels, points)
    iterations, moved = 0, np.inf
    while moved > tolerance and iterations < most_iterations:
        iterations += 1
        weights = posteriors(y, points, h, covariance)
        means, energy = weights @ points, np.mean(weights @ np.abs(points) ** 2)
        c = y.T @ means.conj() / len(y)
        new_h = np.zeros_like(h)
        new_h[s] = (c[s] - covariance[s, n] @ np.linalg.solve(covariance[n, n], c[n])) / energy
        cross = np.outer(c, new_h.conj())
        new_covariance = moments - cross - cross.conj().T + energy * np.outer(new_h, new_h.conj())
        moved = max(_relative(new_h, h), _relative(new_covariance, covariance))
        h, covariance = new_h, new_covariance
    return Printed(points[weights.argmax(axis=1)], means, h, covariance, iterations)


def _relative(new, old):
    return np.linalg.norm(new - old) / np.linalg.norm(new)
