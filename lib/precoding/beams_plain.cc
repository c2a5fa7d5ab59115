// SPDX-License-Identifier: GPL-3.0-or-later
#include "precoding/beams.h"

#include <gnuradio/mzf/options.h>

#include "lattice/tree_search.h"
#include "support/interruption.h"

#include <optional>

namespace gr::mzf
{
namespace
{

Sample dot(const Sample* weights, const Sample* values, int count)
{
    Sample sum;
    for (int j = 0; j < count; ++j) {
        sum += times(weights[j], values[j]);
    }
    return sum;
}

/// The search for the best perturbation. Its levels are the axes of the entries, from the last on.
class Search
{
public:
    explicit Search(const Beams& beams)
        : users_(beams.users), weights_(2 * users_), coupling_(4 * users_ * users_)
    {
        for (int j = 0; j < users_; ++j) {
            weights_[level(j)] = weights_[level(j) + 1] = beams.lengths[j];
            for (int i = j + 1; i < users_; ++i) {
                lattice::put_real_block(coupling_.data(), 2, 2 * users_, users_ - 1 - j,
                                        users_ - 1 - i, beams.coupling[j * users_ + i]);
            }
        }
    }

    /// `misses` is what the nearest plane left of each entry. Returns whether it was cut off.
    bool improve(const Sample* misses, Sample* entries, std::int64_t max_nodes) const
    {
        std::array<float, lattice::kMaxLevels> target;
        std::array<float, lattice::kMaxLevels> best;
        float cost = 0;
        for (int j = 0; j < users_; ++j) {
            target[level(j)] = misses[j].real();
            target[level(j) + 1] = misses[j].imag();
            cost += weights_[level(j)] * energy(misses[j]);
        }
        const lattice::Tree<float> tree{2 * users_, coupling_.data(), weights_.data()};
        const auto outcome = lattice::search<lattice::Goal::closest>(tree, target.data(), cost,
                                                                     best.data(), max_nodes);
        for (int j = 0; outcome.improved && j < users_; ++j) {
            entries[j] -= Sample(best[level(j)], best[level(j) + 1]);
        }
        interruption_point(outcome.cut_off ? kWorkBetweenChecks : users_ * users_ * users_);
        return outcome.cut_off;
    }

private:
    int level(int entry) const { return 2 * (users_ - 1 - entry); }

    int users_;
    std::vector<float> weights_, coupling_;
};

} // namespace

double send_plain(const Beams& beams, const Sample* const* symbols, Sample* const* sent,
                  std::size_t uses, std::int64_t max_nodes, std::uint64_t& cut_off)
{
    const int users = beams.users;
    const bool perturbs = !beams.mixing.empty();
    const auto search = perturbs && max_nodes > 0 ? std::optional<Search>(beams) : std::nullopt;
    Samples given(users);
    Samples entries(users);
    Samples misses(users);
    double total = 0;
    for (std::size_t use = 0; use < uses; ++use) {
        for (int k = 0; k < users; ++k) {
            entries[k] = given[k] = symbols[k][use];
        }
        for (int j = users - 1; perturbs && j >= 0; --j) {
            const Sample own = dot(&beams.mixing[j * users], given.data(), users);
            const Sample centre = own + dot(beams.coupling.data() + j * users + j + 1,
                                            entries.data() + j + 1, users - 1 - j);
            const Sample whole{std::nearbyint(centre.real()), std::nearbyint(centre.imag())};
            entries[j] = own - whole;
            misses[j] = centre - whole;
        }
        if (search && search->improve(misses.data(), entries.data(), max_nodes)) {
            ++cut_off;
        }
        for (int antenna = 0; antenna < beams.antennas; ++antenna) {
            sent[antenna][use] = dot(&beams.beams[antenna * users], entries.data(), users);
            total += energy(sent[antenna][use]);
        }
    }
    return total;
}

} // namespace gr::mzf
