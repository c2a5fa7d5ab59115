// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <string>
#include <vector>

namespace gr::mzf
{

inline constexpr int kMaxStreams = 64;
inline constexpr int kMaxAntennas = 256;
inline constexpr int kMaxSubcarriers = 8192;
inline constexpr double kDefaultLlrClip = 30;
inline constexpr double kDefaultTimeout = 5;

enum class Algorithm {
    mzf_feedback,
    mzf,
    mzf_bitwise,
    zf,
    lmmse,
    lar,
    ml,
    lord,
    mzf_successive,
    ep
};
enum class FrontEnd { lmmse, zf };
enum class Solver { sphere, lll, automatic };
enum class Output { symbols, pam, index, bits, llr, equalized };
enum class LabelKind { gray, natural, custom, three_gpp, psk, apsk, cross };
/// With `alamouti`, each stream leaves two antennas over two uses, and H has a column for each.
enum class SpaceTime { none, alamouti };
enum class Csi { stream, tag, message };

/// Which bits a symbol carries.
struct Labels {
    LabelKind kind = LabelKind::gray;
    /// For `custom`: point i carries label i. The points keep their scale.
    /// For a constellation on each stream, they follow each other.
    std::vector<std::complex<float>> points;
};

/// Receiver noise and transmitter error: the covariance is N + tx_evm^2 H H^H.
struct Noise {
    /// Diagonal of N: one value, one per antenna, or one per antenna for each channel.
    std::vector<double> var{0.0};
    /// N itself, instead of `var`: row-major, one matrix or one for each channel.
    std::vector<std::complex<double>> cov;
    /// Transmitter error as a fraction of RMS amplitude.
    double tx_evm = 0.0;
};

/// How weights are derived from a channel; see docs/algorithms.md.
struct Options {
    Algorithm detector = Algorithm::mzf_feedback;
    FrontEnd front_end = FrontEnd::lmmse;
    Solver solver = Solver::automatic;
    bool scaled_modulus = false;
    bool fallback = true;
    std::int64_t max_nodes = 100000;
    /// H and the noise are a starting point, which the samples overrule if they disagree.
    bool adapt = true;
};

} // namespace gr::mzf
