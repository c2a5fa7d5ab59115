// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "../bindings.h"

#include <gnuradio/block.h>

template <class Block>
using BlockClass = pybind11::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

void bind_stream_blocks(pybind11::module_& m);
void bind_packet_blocks(pybind11::module_& m);
