// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/optimizer.h"

#include "detection/design/designers.h"
#include "detection/validation.h"
#include "support/interruption.h"
#include "support/shared_work.h"

#include <array>
#include <numeric>

namespace gr::mzf
{
namespace
{

/// Double precision alone serves exact ML, the weights that invert the error's covariance, a scaled
/// modulus, whose error each wrap multiplies, BPSK, and too few antennas.
bool suits_single(const Problem& problem, const NoiseModel& noise)
{
    const WeightLayout& layout = problem.layout;
    return !is_exact(layout.kernel) && !layout.has_matched_rows &&
           !(has_gram(layout.kernel) && (noise.tx_evm() > 0 || !noise.is_diagonal())) &&
           !problem.options.scaled_modulus && problem.alphabets.axes() == 2 &&
           layout.n_rx >= layout.n_tx;
}

/// The weights of the easy channels come from single precision. The rest, and all figures, come
/// from double precision.
void design_range(const Problem& problem, Optimizer::Scratch& scratch, Channels channels,
                  Range range, const NoiseModel& noise, Design design)
{
    constexpr std::array kBySize{design_chosen<single::Kind>, design_chosen<single_1::Kind>,
                                 design_chosen<single_2::Kind>, design_chosen<single_3::Kind>,
                                 design_chosen<single_4::Kind>};
    const auto choose_all = [&] {
        scratch.chosen.resize(range.end - range.begin);
        std::iota(scratch.chosen.begin(), scratch.chosen.end(), range.begin);
    };
    choose_all();
    if (design.weights == nullptr || !suits_single(problem, noise)) {
        return design_chosen<precise::Kind>(problem, scratch, channels, noise, design);
    }
    const auto size = static_cast<std::size_t>(problem.layout.n_tx);
    const bool is_small = size < kBySize.size() && problem.layout.sets == 1 &&
                          noise.is_diagonal() && !has_gram(problem.layout.kernel);
    std::fill(design.status + range.begin, design.status + range.end, Status::ok);
    kBySize[is_small ? size : 0](problem, scratch, channels, noise, design);
    design_chosen<precise::Kind>(problem, scratch, channels, noise, design);
    if (design.snr != nullptr || design.q != nullptr) {
        const std::uint64_t cut_off = scratch.cut_off;
        design.weights = nullptr;
        choose_all();
        design_chosen<precise::Kind>(problem, scratch, channels, noise, design);
        scratch.cut_off = cut_off;
    }
}

/// The nodes of ml's whole tree, in whichever order it takes the streams.
double most_nodes(int n_tx, const StreamAlphabets& alphabets)
{
    double leaves = 1;
    int levels = alphabets.widest().levels();
    for (int k = 0; k < n_tx; ++k) {
        leaves *= 1 << alphabets[k].bits();
        levels = std::min(levels, alphabets[k].levels());
    }
    return leaves * levels / (levels - 1);
}

Problem checked_problem(int n_rx, int n_tx, const StreamAlphabets& alphabets,
                        const Options& options, Purpose purpose)
{
    check_size(n_rx, n_tx);
    alphabets.check_streams(n_tx);
    check_options(options, n_rx, n_tx);
    auto [designer, kernel] = method_for(options.detector, purpose, alphabets);
    // With one bit layer, Algorithms 2 and 3 are Algorithm 1.
    if (alphabets.widest().bit_layers() == 1 &&
        (kernel == Kernel::bitwise || kernel == Kernel::feedback)) {
        kernel = Kernel::rows;
    }
    if (kernel == Kernel::ml &&
        most_nodes(n_tx, alphabets) > static_cast<double>(options.max_nodes)) {
        kernel = Kernel::ml_after_lord;
    }
    return {alphabets, options,
            WeightLayout(kernel, n_rx, n_tx, alphabets, purpose == Purpose::equalized), designer};
}

} // namespace

void check_weights(const Problem& problem, int subcarriers)
{
    const int most = (1 << 29) / problem.layout.size;
    if (subcarriers > most) {
        refuse("detector '", detector_info(problem.options.detector).name, "' takes up to ", most,
               " subcarriers at ", problem.layout.n_rx, "x", problem.layout.n_tx, ", not ",
               subcarriers, ": their weights would pass 2 GiB");
    }
}

Optimizer::Optimizer(int n_rx, int n_tx, const StreamAlphabets& alphabets, const Options& options,
                     Purpose purpose)
    : problem_(checked_problem(n_rx, n_tx, alphabets, options, purpose))
{
}

std::uint64_t Optimizer::run(Channels channels, Range range, const NoiseModel& noise,
                             const Design& design, int threads)
{
    const Alphabet& alphabet = problem_.alphabets.widest();
    const int n_tx = problem_.layout.n_tx;
    noise.check_sufficient(n_tx, gives_llrs(problem_.layout.kernel));
    // BPSK's transmitter error also lies on the axis that carries no symbol, where the front
    // end's closed form cannot see it.
    const bool absorb_evm = alphabet.axes() == 1 && !alphabet.real_model() && noise.tx_evm() > 0;
    const double energy = alphabet.symbol_energy();
    const std::size_t slice = n_tx > 8 || problem_.layout.n_rx > 16 ? 16 : 512;
    scratch_.resize(threads);
    for (Scratch& scratch : scratch_) {
        scratch.cut_off = 0;
    }
    const std::size_t slices = (range.end - range.begin + slice - 1) / slice;
    share_work(slices, threads, [&](int worker, std::size_t task) {
        const std::size_t first = range.begin + task * slice;
        const Range part{first, std::min(first + slice, range.end)};
        if (absorb_evm) {
            design_range(problem_, scratch_[worker], channels, part,
                         noise.absorbing_evm(channels, part, n_tx, energy), design);
        } else {
            design_range(problem_, scratch_[worker], channels, part, noise, design);
        }
        interruption_point();
    });
    return std::accumulate(
        scratch_.begin(), scratch_.end(), std::uint64_t{0},
        [](std::uint64_t sum, const Scratch& each) { return sum + each.cut_off; });
}

} // namespace gr::mzf
