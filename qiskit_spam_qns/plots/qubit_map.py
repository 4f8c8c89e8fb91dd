"""One figure for many qubits."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from qiskit_spam_qns.plots import style
from qiskit_spam_qns.plots.panel import set_scales

if TYPE_CHECKING:
    from qiskit_spam_qns.result import QNSResult


def draw_qubit_map(results: Sequence[QNSResult]) -> Figure:
    """Draw each spectrum as a map of qubit by frequency."""
    results = sorted(results, key=lambda result: str(result.qubit).zfill(9))
    names = [n for n in ("dephasing", "excitation", "relaxation") if any(n in r for r in results)]
    height = float(np.clip(2 + 0.06 * len(results), 3.3, 10))
    figure, grid = style.panels(
        1, len(names), height=height, spacing={"wspace": 0.3, "right": 0.93}
    )
    colors = colormaps["viridis"].with_extremes(bad="0.8")
    ticks = range(0, len(results), -(-len(results) // 30))
    for axes, name in zip(grid.flat, names, strict=True):
        cells, values = [], []
        played = max((r[name].frequencies for r in results if name in r), key=len) / 1e6
        set_scales(axes, played, np.empty(0), "auto", "linear")
        scale = axes.xaxis.get_transform()
        for row, spectrum in ((i, r[name]) for i, r in enumerate(results) if name in r):
            f = spectrum.frequencies / 1e6
            at = scale.transform(f)
            steps = np.diff(at) if len(f) > 1 else np.ones(1)
            edges = np.concatenate(
                [at[:1] - steps[:1] / 2, (at[1:] + at[:-1]) / 2, at[-1:] + steps[-1:] / 2]
            )
            for left, right in pairwise(scale.inverted().transform(edges)):
                low, high = row - 0.5, row + 0.5
                cells.append([(left, low), (right, low), (right, high), (left, high)])
            values += list(np.where(spectrum.good, spectrum.values / 1e3, np.nan))
            if len(f) == 1:
                axes.set_xticks(f)
        mesh = PolyCollection(
            cells, array=np.ma.masked_invalid(values), cmap=colors, antialiased=False
        )
        # From zero, and over several errors, so that shot noise does not look like a feature.
        noise = np.median(np.concatenate([r[name].errors for r in results if name in r])) / 1e3
        mesh.set_clim(0, np.nanmax([*values, 10 * noise]))
        axes.add_collection(mesh)
        axes.margins(0)
        axes.autoscale_view()
        axes.set_yticks(ticks, [str(results[row].qubit) for row in ticks], **style.LITERAL)
        axes.set(title=style.TITLES[name], xlabel=style.frequency_label(name), ylabel="Qubit")
        figure.colorbar(mesh, ax=axes, label="Spectrum (1/ms)")
    return style.finish(figure, f"Noise spectra of {len(results)} qubits (grey: flagged bad)")
