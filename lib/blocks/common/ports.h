// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/io_signature.h>

namespace gr::mzf
{

inline gr::io_signature::sptr ports(int count, std::size_t item_size)
{
    return gr::io_signature::make(count, count, static_cast<int>(item_size));
}

} // namespace gr::mzf
