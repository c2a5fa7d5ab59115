// SPDX-License-Identifier: GPL-3.0-or-later
// Each lane holds a vector of symbols.
#define MZF_LANES single
#include "precoding/beams.h"

#include <gnuradio/mzf/options.h>

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "precoding/beams.cc"
#include <hwy/foreach_target.h>

#include "lattice/lanes-inl.h"
#include "support/split_samples-inl.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): i is declared here.
#define MZF_EACH(i, from, end) _Pragma("GCC unroll 4") for (int i = (from); i < (end); ++i)

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::single::HWY_NAMESPACE
{

namespace split = gr::mzf::HWY_NAMESPACE::split;

/// So many SIMD vectors go side by side, which keeps the multipliers busy.
template <int kGroups>
struct Vectors {
    // An implicit constructor would not be compiled for this SIMD target.
    HWY_INLINE Vectors() {} // NOLINT(modernize-use-equals-default)

    HWY_INLINE void clear()
    {
        MZF_EACH(g, 0, kGroups)
        {
            of[g] = {all(0), all(0)};
        }
    }
    /// With kSparse, parts of the weight that are 0 cost a branch and no products.
    template <bool kSparse = false>
    HWY_INLINE void add(const Sample& weight, const Vectors& row)
    {
        if (!kSparse || weight.real() != 0) {
            const Real re = all(weight.real());
            MZF_EACH(g, 0, kGroups)
            {
                of[g] = {hn::MulAdd(re, row.of[g].re, of[g].re),
                         hn::MulAdd(re, row.of[g].im, of[g].im)};
            }
        }
        if (!kSparse || weight.imag() != 0) {
            const Real im = all(weight.imag());
            MZF_EACH(g, 0, kGroups)
            {
                of[g] = {hn::NegMulAdd(im, row.of[g].im, of[g].re),
                         hn::MulAdd(im, row.of[g].re, of[g].im)};
            }
        }
    }

    Complex of[kGroups];
};

/// Returns the energy of kGroups * kLanes vectors, from `first` on. A count of users that is known
/// here, and not 0, keeps their symbols in registers.
template <int kGroups, int kUsers, bool kPerturbs>
HWY_INLINE Real send_tile(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                          std::size_t first)
{
    const int users = kUsers > 0 ? kUsers : beams.users;
    Vectors<kGroups> given[kUsers > 0 ? kUsers : kMaxStreams];
    Vectors<kGroups> perturbed[kUsers > 0 ? kUsers : kMaxStreams];
    MZF_EACH(k, 0, users)
    {

        MZF_EACH(g, 0, kGroups)
        {
            const auto loaded = split::load(Scalars(), symbols[k] + first + g * kLanes);
            given[k].of[g] = {loaded.re, loaded.im};
        }
    }
    MZF_EACH(step, 0, kPerturbs ? users : 0)
    {
        const int j = users - 1 - step;
        Vectors<kGroups> own;
        own.clear();
        MZF_EACH(k, 0, users)
        {
            own.template add<true>(beams.mixing[j * users + k], given[k]);
        }
        Vectors<kGroups> centre;
        MZF_EACH(g, 0, kGroups)
        {
            centre.of[g] = own.of[g];
        }
        MZF_EACH(done, 0, step)
        {
            centre.add(beams.coupling[j * users + users - 1 - done], perturbed[users - 1 - done]);
        }
        MZF_EACH(g, 0, kGroups)
        {
            perturbed[j].of[g] = own.of[g] - rounded(centre.of[g]);
        }
    }
    Real energies[2] = {all(0), all(0)};
    for (int antenna = 0; antenna < beams.antennas; ++antenna) {
        Vectors<kGroups> x;
        x.clear();
        MZF_EACH(k, 0, users)
        {
            x.add(beams.beams[antenna * users + k], kPerturbs ? perturbed[k] : given[k]);
        }
        Sample* const to = sent[antenna] + first;
        MZF_EACH(g, 0, kGroups)
        {
            energies[0] = hn::MulAdd(x.of[g].re, x.of[g].re, energies[0]);
            energies[1] = hn::MulAdd(x.of[g].im, x.of[g].im, energies[1]);
            split::store(Scalars(), {x.of[g].re, x.of[g].im}, to + g * kLanes);
        }
    }
    return energies[0] + energies[1];
}

/// Fewer than kLanes, by way of padded copies.
template <bool kPerturbs>
HWY_NOINLINE Real send_rest(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                            std::size_t first, int count)
{
    std::array<float[2 * kLanes], kMaxAntennas + kMaxStreams> padded;
    std::array<Sample*, kMaxAntennas + kMaxStreams> rows;
    for (int row = 0; row < beams.users + beams.antennas; ++row) {
        rows[row] = reinterpret_cast<Sample*>(padded[row]);
        if (row < beams.users) {
            std::fill_n(rows[row], kLanes, 0);
            std::copy_n(symbols[row] + first, count, rows[row]);
        }
    }
    const Real energy = send_tile<1, 0, kPerturbs>(beams, rows.data(), &rows[beams.users], 0);
    for (int antenna = 0; antenna < beams.antennas; ++antenna) {
        std::copy_n(rows[beams.users + antenna], count, sent[antenna] + first);
    }
    return energy;
}

HWY_INLINE double total(Real values)
{
    return hn::GetLane(hn::SumOfLanes(Scalars(), values));
}

template <int kUsers, bool kPerturbs>
double send_tiles(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                  std::size_t uses)
{
    constexpr int kGroups = kUsers > 0 && kLanes >= 16 ? 2 : 4;
    constexpr std::size_t kTile = kGroups * kLanes;
    double energy = 0;
    std::size_t first = 0;
    while (first + kTile <= uses) {
        // Single precision holds a sum of so many.
        const std::size_t end = std::min(uses, first + 64 * kTile);
        Real sum = all(0);
        for (; first + kTile <= end; first += kTile) {
            sum += send_tile<kGroups, kUsers, kPerturbs>(beams, symbols, sent, first);
        }
        energy += total(sum);
    }
    for (; first < uses; first += kLanes) {
        const auto count = static_cast<int>(std::min<std::size_t>(uses - first, kLanes));
        energy += total(send_rest<kPerturbs>(beams, symbols, sent, first, count));
    }
    return energy;
}

template <bool kPerturbs>
auto sender_for(int users)
{
    return users == 2 ? send_tiles<2, kPerturbs>
                      : (users == 4 ? send_tiles<4, kPerturbs> : send_tiles<0, kPerturbs>);
}

double send_vectors(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                    std::size_t uses)
{
    const auto send =
        beams.mixing.empty() ? sender_for<false>(beams.users) : sender_for<true>(beams.users);
    return send(beams, symbols, sent, uses);
}

} // namespace gr::mzf::single::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{
namespace single
{

HWY_EXPORT(send_vectors);

auto sender()
{
    return HWY_DYNAMIC_DISPATCH(send_vectors);
}

} // namespace single

double send_nearest_plane(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                          std::size_t uses)
{
    return single::sender()(beams, symbols, sent, uses);
}

} // namespace gr::mzf
#endif
