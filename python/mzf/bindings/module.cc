// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

PYBIND11_MODULE(mzf_python, m)
{
    m.attr("__version__") = MZF_VERSION;
    // The signal's handler has set Python's error already.
    pybind11::register_local_exception_translator([](std::exception_ptr error) {
        try {
            std::rethrow_exception(std::move(error));
        } catch (const gr::mzf::Interrupted&) {
        }
    });
    bind_engine(m);
    bind_precoding(m);
    bind_coding(m);
    bind_channels(m);
    bind_align(m);
    bind_frames(m);
}
