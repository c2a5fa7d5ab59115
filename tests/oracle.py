# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's algorithms, read plainly in NumPy. Shares no code with the engine.

Everything is in the real model: y = Hx + n with x on the odd integers of an L-PAM alphabet.
`order` may have an entry for each stream, and `levels` is then a column with one for each layer.
"""

import itertools

import numpy as np


def real_model(H, order, covariance):
    """H and the noise covariance for layers [Re; Im], given unit-energy complex symbols."""

    def stacked(matrix):
        return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])

    return stacked(H / np.sqrt(2 * (np.array(order) - 1) / 3)), stacked(covariance) / 2


def wrap(value, alpha=1):
    return (value + 2 * alpha) % (4 * alpha) - 2 * alpha


def quantise(value, levels):
    return np.clip(2 * np.floor(value / 2) + 1, 1 - levels, levels - 1)


def closest_even(G, start):
    """The even q that minimises (start + q) G (start + q), trying all inside the ellipsoid."""
    upper = np.linalg.cholesky(G).T
    size = len(start)
    best = {"cost": start @ G @ start * (1 - 1e-9), "q": np.zeros(size)}

    def descend(k, q, cost):
        if k < 0:
            best.update(cost=cost * (1 - 1e-9), q=q.copy())
            return
        centre = -start[k] - upper[k, k + 1 :] @ (start + q)[k + 1 :] / upper[k, k]
        reach = np.sqrt(best["cost"] - cost) / upper[k, k]
        evens = 2 * np.arange(np.ceil((centre - reach) / 2), np.floor((centre + reach) / 2) + 1)
        for q[k] in sorted(evens, key=lambda even: abs(even - centre)):
            total = cost + (upper[k, k] * (q[k] - centre)) ** 2
            if total < best["cost"]:
                descend(k - 1, q, total)

    descend(size - 1, np.zeros(size), 0.0)
    return best["q"]


class Oracle:
    def __init__(self, H, levels, covariance, front_end="lmmse"):
        self.H, self.levels, self.size = H, levels, H.shape[1]
        self.layers = np.log2(levels).astype(int)
        self.energy = (levels**2 - 1) / 3
        matched = H.T @ np.linalg.inv(covariance)
        loading = 1 / self.energy if front_end == "lmmse" else 0
        self.G = np.linalg.inv(matched @ H + loading * np.eye(self.size))
        self.W = self.G @ matched
        self.bias = np.diag(self.W @ H)

    def q(self, tau):
        return np.array([closest_even(self.G, start) for start in tau * np.eye(self.size)])

    def costs(self, Q, tau):
        P = tau * np.eye(self.size) + Q
        return np.einsum("ki,ij,kj->k", P, self.G, P)

    def alpha(self, Q, tau):
        quadratic = np.einsum("ki,ij,kj->k", Q, self.G, Q)
        return np.maximum(1, -tau * np.diag(self.G @ Q.T) / np.where(quadratic, quadratic, 1))

    def linear(self, y):
        return self.W @ y / self.bias[:, None]

    def modulus(self, y, Q, tau, higher_layers, alpha=1, present=True):
        alpha = np.reshape(alpha, (-1, 1))
        parity = ((Q * np.transpose(present)).sum(axis=1, keepdims=True) / 2 + higher_layers) % 2
        r = (tau * np.eye(self.size) + alpha * Q) @ self.W @ y
        return wrap(r - 2 * alpha * parity, alpha)

    def plain_bit(self, y, levels, layer):
        index = (quantise(self.linear(y), levels) + levels - 1).astype(int) // 2
        return 2 * ((index >> layer) & 1) - 1

    def algorithm_1(self, y, Q=None, scaled=False):
        tau = 2 / self.levels
        Q = self.q(tau) if Q is None else Q
        z = self.modulus(y, Q, tau, 0, self.alpha(Q, tau) if scaled else 1) / tau
        return quantise(np.where(Q.any(axis=1, keepdims=True), z, self.linear(y)), self.levels)

    def algorithm_2(self, y):
        x = 0
        for n in range(self.layers.max()):
            Q = self.q(2.0**-n)
            u = np.sign(self.modulus(y, Q, 2.0**-n, n + 1 < self.layers))
            plain = self.plain_bit(y, self.levels, n)
            x = x + 2**n * (n < self.layers) * np.where(Q.any(axis=1, keepdims=True), u, plain)
        return x

    def algorithm_3(self, y):
        Q, x = self.q(1), 0
        for n in range(self.layers.max()):
            u = np.sign(self.modulus(y, Q, 1, n + 1 < self.layers, present=n < self.layers))
            u = np.where(Q.any(axis=1, keepdims=True), u, self.plain_bit(y, self.levels >> n, 0))
            u = u * (n < self.layers)
            x, y = x + 2**n * u, (y - self.H @ u) / 2
        return x

    def log_likelihoods(self, y, Q, tau):
        """(layer, use, level) for the rows of Q: wrapped Gaussian, or linear where q is zero."""
        points = np.arange(1 - self.levels, self.levels, 2)
        variance = (np.diag(self.G) / self.bias)[:, None, None]
        linear = -((self.linear(y)[..., None] - points) ** 2) / (2 * variance)
        miss = wrap(self.modulus(y, Q, tau, 0)[..., None] - tau * points)
        images = miss[..., None] + 4 * np.arange(-4, 5)
        wrapped = np.logaddexp.reduce(
            -(images**2) / (2 * self.costs(Q, tau)[:, None, None, None]), axis=-1
        )
        return np.where(Q.any(axis=1)[:, None, None], wrapped, linear)


def brute_force_ml(y, H, points, covariance):
    """The labels (n_tx, uses) of the most likely vectors, given each stream's `points`."""
    labels = np.array(list(itertools.product(*(range(len(own)) for own in points)))).T
    sent = [own[label] for own, label in zip(points, labels, strict=True)]
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    clean, seen = whitener @ H @ sent, whitener @ y
    metric = np.sum(abs(clean) ** 2, axis=0)[:, None] - 2 * (clean.conj().T @ seen).real
    return labels[:, metric.argmin(axis=0)]
