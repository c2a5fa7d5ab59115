// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/pybind11.h>

void bind_engine(pybind11::module_& m);
void bind_blocks(pybind11::module_& m);
void bind_channels(pybind11::module_& m);
void bind_ofdm(pybind11::module_& m);
void bind_receiver(pybind11::module_& m);
void bind_coding(pybind11::module_& m);
void bind_wifi_transmit(pybind11::module_& m);
