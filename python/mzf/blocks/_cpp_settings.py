# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector blocks' settings as C++, for the flowgraphs that GRC generates in that language.

GRC hands over each parameter as its Python text, which gives its value when called. A lone name is
a variable in C++ too, and stays. Other Python is no C++, or means something else there, as 1/8
does, so its value stands in.
"""

import json
from typing import Any

import numpy as np

from ..modulation import stream_orders, stream_points
from ..ofdm.carriers import occupied_indices

Parameter = Any


def _braced(values: Any) -> str:
    return "{" + ", ".join(map(str, values)) + "}"


def _complex_values(values: Any) -> str:
    return _braced(_braced([z.real, z.imag]) for z in np.ravel(values).astype(complex).tolist())


def _is_variable(parameter: Parameter) -> bool:
    return str(parameter).isidentifier() and np.ndim(parameter()) == 0


def number(parameter: Parameter) -> str:
    return f"double({parameter})" if _is_variable(parameter) else repr(float(parameter()))


def text(parameter: Parameter) -> str:
    return (
        str(parameter) if _is_variable(parameter) else json.dumps(parameter(), ensure_ascii=False)
    )


def order(parameter: Parameter) -> str:
    if np.ndim(parameter()):
        return f"orders = {_braced(map(int, parameter()))}"
    return f"order = {parameter if _is_variable(parameter) else int(parameter())}"


def labels(kind: Parameter, constellation: Parameter, orders: Parameter, n_tx: Parameter) -> str:
    if kind != "constellation":
        return f"{{gr::mzf::LabelKind::{'three_gpp' if kind == '3gpp' else kind}, {{}}}}"
    each = stream_points(stream_orders(orders(), n_tx()), constellation())
    is_shared = all(np.array_equal(points, each[0]) for points in each)
    points = _complex_values(each[0] if is_shared else np.concatenate(each))
    return f"{{gr::mzf::LabelKind::custom, {points}}}"


def occupied(parameter: Parameter, subcarriers: Parameter, shifted: Parameter) -> str:
    return _braced(occupied_indices(parameter(), subcarriers(), shifted()))


def noise(variance: Parameter, covariance: Parameter, evm: Parameter) -> str:
    variances = np.ravel(variance()).astype(float) if np.ndim(variance()) else [number(variance)]
    matrix = _complex_values([] if covariance() is None else covariance())
    return f"gr::mzf::Noise{_braced([_braced(variances), matrix, number(evm)])}"
