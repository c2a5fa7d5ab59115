// SPDX-License-Identifier: GPL-3.0-or-later
// Argument checks. Each throws std::invalid_argument, naming the value.
#pragma once

#include <sstream>
#include <stdexcept>

namespace gr::mzf
{

template <class... Parts>
std::string text_of(const Parts&... parts)
{
    std::ostringstream text;
    (text << ... << parts);
    return text.str();
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts)
{
    throw std::invalid_argument(text_of(parts...));
}

inline int in_range(const char* name, int value, int least, int most)
{
    if (value < least || value > most) {
        refuse(name, " must be ", least, " to ", most, ", got ", value);
    }
    return value;
}

} // namespace gr::mzf
