// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/interruption.h"

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <chrono>

/// Releases the GIL, and lets Ctrl-C through without fighting other threads for it.
class LongWork
{
    using Clock = std::chrono::steady_clock;

    bool has_signal_raised()
    {
        if (Clock::now() - checked_ < std::chrono::milliseconds(200)) {
            return false;
        }
        const pybind11::gil_scoped_acquire gil;
        checked_ = Clock::now();
        return PyErr_CheckSignals() != 0;
    }

    Clock::time_point checked_ = Clock::now();
    pybind11::gil_scoped_release no_gil_;
    gr::mzf::InterruptionScope scope_{[this] { return has_signal_raised(); }};
};

/// A struct of settings, which Python fills in by keyword: those of its `def_readwrite`s.
template <class Settings>
pybind11::class_<Settings> bind_struct(pybind11::module_& m, const char* name)
{
    return pybind11::class_<Settings>(m, name).def(
        pybind11::init([](const pybind11::kwargs& fields) {
            Settings settings;
            const auto view = pybind11::cast(&settings, pybind11::return_value_policy::reference);
            for (const auto& [field, value] : fields) {
                view.attr(field) = value;
            }
            return settings;
        }));
}

template <class Value>
using Dense = pybind11::array_t<Value, pybind11::array::c_style>;

// GNU Radio may need a pybind11 that is older than NumPy 2, where it misreads the size of a dtype.
// These two avoid that: use them for array_t(count) and nbytes().
template <class Value>
Dense<Value> dense_vector(std::size_t count, const Value* values = nullptr)
{
    return Dense<Value>(std::vector{count}, values);
}
inline pybind11::ssize_t bytes_in(const pybind11::array& array)
{
    return array.attr("nbytes").cast<pybind11::ssize_t>();
}

void bind_engine(pybind11::module_& m);
void bind_precoding(pybind11::module_& m);
void bind_channels(pybind11::module_& m);
void bind_frames(pybind11::module_& m);
void bind_coding(pybind11::module_& m);
void bind_align(pybind11::module_& m);
