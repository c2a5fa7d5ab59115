// SPDX-License-Identifier: GPL-3.0-or-later
// All that needs GNU Radio is in a module of its own, so that the arrays work without it.
#include "block_bindings.h"

PYBIND11_MODULE(blocks_python, m)
{
    // The blocks' base classes are registered in the first, and their options in the second.
    pybind11::module_::import("gnuradio.gr");
    pybind11::module_::import("gnuradio.mzf.mzf_python");
    bind_stream_blocks(m);
    bind_packet_blocks(m);
}
