"""Posterior means over the latent variables, for all the units of a chunk.

Where rows are binned, most units have nothing of their own in a given cluster: their evidence there is their bin's.
Given the common factor, such a mean is worked out once a bin. One product for each bin then takes all those means over
the common factor, and only the few other units are treated one by one.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from copulife._numerics import Array
from copulife.copulas.factor_grid import Message, Posterior
from copulife.copulas.tree import COMMON
from copulife.fitting.likelihood.latent.chunks import RowLayout


class PosteriorMeans:
    """Collects means one after another. `binned` has the messages that are laid out by bin and then by exception.

    `exceptions` are the units that their bin does not stand for in the columns concerned, or None if the values are
    laid out by unit."""

    def __init__(self, layout: RowLayout, posterior: Posterior, binned: Mapping[int, Message]) -> None:
        self.posterior, self._layout, self._binned = posterior, layout, binned
        #: For each mean, the units that have it already, and its values there.
        self._found: list[tuple[Array | slice, Array]] = []
        #: By the position of a mean that others still lack: its value by bin, given each node of the common factor.
        self._by_bin: dict[int, Array] = {}
        self._weights: dict[int, tuple[Array, Array]] = {}

    def add_known(self, by_unit: Array) -> None:
        self._found.append((slice(None), by_unit))

    def add(self, factor: int, values: Array, exceptions: Array | None) -> None:
        """The mean of values on a factor's nodes."""
        if exceptions is None:
            self.add_known(self.posterior.mean(factor, values))
            return
        bins = self._layout.bins
        if factor == COMMON:
            by_bin, weights = values[:bins], self.posterior.common[exceptions]
        else:
            _, scaled, inverse, kernel = self._binned[factor]
            by_bin = (scaled[:bins] * values[:bins]) @ kernel.T * inverse[:bins]
            weights = self._of_exceptions(factor, exceptions)[1]
        self._add_split(by_bin, exceptions, np.einsum("rk,rk->r", weights, values[bins:]))

    def add_kernel_derivative(self, factor: int, kernel_slope: Array, exceptions: Array | None) -> None:
        """The derivative of each unit's log mass, from that of a cluster's kernel."""
        if exceptions is None:
            self.add_known(self.posterior.kernel_derivative(factor, kernel_slope))
            return
        message, bins = self._binned[factor], self._layout.bins
        change = message.scaled @ kernel_slope.T
        own = np.einsum("rk,rk->r", self._of_exceptions(factor, exceptions)[0], change[bins:])
        self._add_split(change[:bins] * message.inverse[:bins], exceptions, own)

    def _add_split(self, by_bin: Array, exceptions: Array, own: Array) -> None:
        self._by_bin[len(self._found)] = by_bin
        self._found.append((exceptions, own))

    def _of_exceptions(self, factor: int, exceptions: Array) -> tuple[Array, Array]:
        """The common factor's posterior over the cluster's message, and the posterior of the cluster's own factor."""
        if factor not in self._weights:
            (_, scaled, inverse, kernel), bins = self._binned[factor], self._layout.bins
            without = self.posterior.common[exceptions] * inverse[bins:]
            self._weights[factor] = without, scaled[bins:] * (without @ kernel)
        return self._weights[factor]

    def result(self) -> Array:
        """Shape (means, units)."""
        layout = self._layout
        result = np.empty((len(self._found), layout.height))
        if self._by_bin:
            by_bin, common = np.stack(list(self._by_bin.values()), axis=1), self.posterior.common
            shared = np.empty((layout.height, len(self._by_bin)))
            shared[: layout.bins] = np.einsum("bk,bmk->bm", common[: layout.bins], by_bin)
            # The units after the bins are in the order of their bins.
            ends = layout.bins + np.searchsorted(layout.bin_of_place[layout.bins :], np.arange(layout.bins + 1))
            for values, start, stop in zip(by_bin, ends[:-1], ends[1:], strict=True):
                shared[start:stop] = common[start:stop] @ values.T
            result[list(self._by_bin)] = shared.T
        for row, (units, values) in zip(result, self._found, strict=True):
            row[units] = values
        return result
