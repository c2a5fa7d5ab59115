// SPDX-License-Identifier: GPL-3.0-or-later
// The codes, on a frame in each row. coding.py checks the shapes.
#include "bindings.h"

#include "coding/convolutional.h"
#include "coding/ldpc_frame.h"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

template <class T>
using Frames = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
T* frame_at(const Frames<T>& frames, py::ssize_t index)
{
    return const_cast<T*>(frames.data()) + index * frames.shape(1);
}

template <class Work>
void for_each_frame(const py::array& frames, Work work)
{
    const py::gil_scoped_release release;
    for (py::ssize_t i = 0; i < frames.shape(0); ++i) {
        work(i);
    }
}

int information_bits(const Frames<float>& llrs, Ending ending)
{
    return static_cast<int>(llrs.shape(1) / 2) - (ending == Ending::open ? 0 : kTailBits);
}

Frames<std::uint8_t> convolve_frames(const Frames<std::uint8_t>& bits)
{
    const py::ssize_t size = bits.shape(1);
    Frames<std::uint8_t> coded({bits.shape(0), 2 * (size + kTailBits)});
    for_each_frame(bits, [&](py::ssize_t i) {
        const Bytes frame = convolve(Bytes(frame_at(bits, i), frame_at(bits, i) + size));
        std::copy(frame.begin(), frame.end(), frame_at(coded, i));
    });
    return coded;
}

Frames<std::uint8_t> viterbi_frames(const Frames<float>& llrs, Ending ending, CodePath path)
{
    const int bits = information_bits(llrs, ending);
    Frames<std::uint8_t> decided({llrs.shape(0), py::ssize_t{bits}});
    Viterbi decoder(path);
    for_each_frame(llrs, [&](py::ssize_t i) {
        decoder.decode(frame_at(llrs, i), bits, frame_at(decided, i), ending);
    });
    return decided;
}

py::tuple bcjr_frames(const Frames<float>& llrs, const std::optional<Frames<float>>& known,
                      Ending ending, CodePath path)
{
    const int bits = information_bits(llrs, ending);
    Frames<std::uint8_t> decided({llrs.shape(0), py::ssize_t{bits}});
    Frames<float> extrinsic({llrs.shape(0), llrs.shape(1)});
    Bcjr decoder(path);
    for_each_frame(llrs, [&](py::ssize_t i) {
        decoder.decode(frame_at(llrs, i), bits, frame_at(decided, i), frame_at(extrinsic, i),
                       known ? frame_at(*known, i) : nullptr, ending);
    });
    return py::make_tuple(decided, extrinsic);
}

Frames<std::uint8_t> encode_ldpc_frames(const LdpcFrame& code, const Frames<std::uint8_t>& bits)
{
    Frames<std::uint8_t> coded({bits.shape(0), py::ssize_t{code.available}});
    for_each_frame(bits, [&](py::ssize_t i) {
        const Bytes frame = code.encode(Bytes(frame_at(bits, i), frame_at(bits, i + 1)));
        std::copy(frame.begin(), frame.end(), frame_at(coded, i));
    });
    return coded;
}

py::tuple decode_ldpc_frames(const LdpcFrame& code, const Frames<float>& llrs)
{
    Frames<std::uint8_t> decided({llrs.shape(0), py::ssize_t{code.payload}});
    Frames<float> extrinsic({llrs.shape(0), llrs.shape(1)});
    LdpcFrameDecoder decoder;
    for_each_frame(llrs, [&](py::ssize_t i) {
        decoder.decode(code, frame_at(llrs, i), frame_at(decided, i), frame_at(extrinsic, i));
    });
    return py::make_tuple(decided, extrinsic);
}

} // namespace

void bind_coding(py::module_& parent)
{
    py::module_ m = parent.def_submodule("coding");
    m.attr("TAIL_BITS") = kTailBits;
    m.attr("POLYNOMIALS") = kPolynomials;
    py::enum_<Puncturing>(m, "Puncturing")
        .value("half", Puncturing::half)
        .value("two_thirds", Puncturing::two_thirds)
        .value("three_quarters", Puncturing::three_quarters)
        .value("five_sixths", Puncturing::five_sixths);
    py::enum_<Ending>(m, "Ending")
        .value("terminated", Ending::terminated)
        .value("open", Ending::open);
    py::enum_<CodePath>(m, "CodePath")
        .value("simd", CodePath::simd)
        .value("plain", CodePath::plain);
    m.def("puncture_pattern", &puncture_pattern);
    m.def("convolve", &convolve_frames);
    m.def("viterbi", &viterbi_frames);
    m.def("bcjr", &bcjr_frames);
    py::class_<LdpcFrame>(m, "LdpcFrame")
        .def(py::init<int, Puncturing, int>())
        .def_readonly("available", &LdpcFrame::available)
        .def("encode", &encode_ldpc_frames)
        .def("decode", &decode_ldpc_frames);
}
