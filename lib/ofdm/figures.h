// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/tensors.h"

#include <string>
#include <string_view>
#include <variant>

namespace gr::mzf::ofdm
{

/// A frame's steps in order, each with its reason, in words. A PMT symbol is never freed, so a step
/// must have few possible wordings: its numbers are whole, and bounded by the frame.
using Trace = std::vector<std::string>;

/// What is reported of a frame, by name. Blocks turn it into a PMT, and Python into a dict.
class Figures
{
public:
    using Value =
        std::variant<bool, long, double, std::string, std::vector<float>, ChannelMatrices, Trace>;
    using Entries = std::vector<std::pair<const char*, Value>>;

    template <class T>
    void set(const char* name, T value)
    {
        if constexpr (std::is_same_v<T, bool> || std::is_class_v<T>) {
            slot(name) = std::move(value);
        } else if constexpr (std::is_integral_v<T>) {
            slot(name) = static_cast<long>(value);
        } else if constexpr (std::is_floating_point_v<T>) {
            slot(name) = static_cast<double>(value);
        } else {
            slot(name) = std::string(value);
        }
    }

    bool has(std::string_view name) const
    {
        return std::any_of(entries_.begin(), entries_.end(),
                           [name](const auto& entry) { return entry.first == name; });
    }

    const Entries& entries() const { return entries_; }

private:
    Value& slot(const char* name)
    {
        for (auto& [key, value] : entries_) {
            if (*key == *name && std::string_view(key) == name) {
                return value;
            }
        }
        return entries_.emplace_back(name, false).second;
    }

    Entries entries_;
};

} // namespace gr::mzf::ofdm
