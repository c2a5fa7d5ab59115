// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/kernels/joint_plain.h"

#include "detection/kernels/ep_plain.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::mzf
{
namespace
{

using Number = std::complex<double>;
using Numbers = std::array<Number, kMaxStreams>;

/// Each stream's cell, and the cost of the channel alone.
struct Candidate {
    std::array<int, kMaxStreams> cells{};
    double cost = 0;
};

class PlainJoint
{
public:
    PlainJoint(const Job& job, std::size_t index)
        : job_(job), layout_(job.layout), alphabets_(job.alphabets), index_(index),
          size_(layout_.n_tx), widest_(alphabets_.widest().bits()),
          weights_(job.weights + index % job.subcarriers * layout_.size),
          costs_(size_ * widest_, {HUGE_VAL, HUGE_VAL})
    {
        for (int k = 0; k < size_; ++k) {
            for (int i = 0; i < layout_.n_rx; ++i) {
                estimates_[k] +=
                    weight(layout_.filter(0, k) + 2 * i) * Number(job.inputs[i][index]);
            }
            estimates_[k] = alphabets_.axes() == 2 ? estimates_[k] : estimates_[k].real();
        }
    }

    /// Of all that `lord` and `search` have met, or what `propagate` ends on.
    const Candidate& best() const { return best_; }

    void lord()
    {
        std::vector<Candidate> survivors(size_);
        for (int root = 0; root < size_; ++root) {
            for (int cell = 0; cell < cells(root); ++cell) {
                const Candidate candidate = complete(root, cell);
                offer(candidate, root);
                if (cell == 0 || total(candidate) < total(survivors[root])) {
                    survivors[root] = candidate;
                }
            }
            for (int k = 0; k < size_; ++k) {
                offer(survivors[root], k);
            }
        }
        best_ = *std::min_element(survivors.begin(), survivors.end(),
                                  [this](auto& a, auto& b) { return total(a) < total(b); });
    }

    /// Offers every vector within `radius` once its largest contradicted prior is forgiven.
    /// It knows no max_nodes.
    void search(double radius, int k = 0, Candidate path = {}, Numbers errors = {},
                double priors = 0, double forgiven = 0)
    {
        if (k == size_) {
            for (int stream = 0; stream < size_; ++stream) {
                offer(path, stream);
            }
            best_ = total(path) < total(best_) ? path : best_;
            return;
        }
        const int stream = stream_of(0, k);
        double floor = 0;
        for (int later = k + 1; later < size_; ++later) {
            floor -= largest_bonus(stream_of(0, later));
        }
        const Number centre = centre_of(0, k, errors);
        for (int cell = 0; cell < cells(stream); ++cell) {
            Candidate longer = path;
            longer.cells[stream] = cell;
            longer.cost += layer_cost(0, k, centre, cell);
            errors[k] = centre - point(stream, cell);
            double kept = priors;
            double largest = forgiven;
            for (int bit = 0; bit < bits(stream); ++bit) {
                kept += std::min(largest, prior(stream, cell, bit));
                largest = std::max(largest, prior(stream, cell, bit));
            }
            if (longer.cost + kept + floor < radius) {
                search(radius, k + 1, longer, errors, kept, largest);
            }
        }
    }

    /// For each stream, the others are Gaussian with their priors' moments, and are eliminated.
    void cancel()
    {
        for (int k = 0; k < size_; ++k) {
            std::vector<Numbers> gram(size_);
            Numbers pulls = estimates_;
            for (int i = 0; i < size_; ++i) {
                for (int j = 0; j < size_; ++j) {
                    gram[i][j] = gram_entry(i, j);
                }
            }
            for (int other = 0; other < size_; ++other) {
                const auto [mean, variance] = moments(other);
                const Numbers row = gram[other];
                const Number pull = pulls[other] * variance + mean;
                for (int i = 0; other != k && i < size_; ++i) {
                    const Number share = gram[i][other] / (row[other] * variance + 1.0);
                    pulls[i] -= share * pull;
                    for (int j = 0; j < size_; ++j) {
                        gram[i][j] -= share * variance * row[j];
                    }
                }
            }
            for (int cell = 0; cell < cells(k); ++cell) {
                add_chance(k, cell,
                           gram[k][k].real() * std::norm(point(k, cell)) / 2 -
                               (std::conj(pulls[k]) * point(k, cell)).real());
            }
        }
    }

    void propagate()
    {
        CellCosts priors(size_);
        for (int k = 0; k < size_; ++k) {
            for (int cell = 0; cell < cells(k); ++cell) {
                priors[k].push_back(symbol_prior(k, cell));
            }
        }
        const CellCosts costs = propagate_plainly(
            alphabets_, estimates_.data(), [this](int i, int j) { return gram_entry(i, j); },
            priors);
        for (int k = 0; k < size_; ++k) {
            best_.cells[k] = static_cast<int>(std::min_element(costs[k].begin(), costs[k].end()) -
                                              costs[k].begin());
            for (int cell = 0; cell < cells(k); ++cell) {
                add_chance(k, cell, costs[k][cell]);
            }
        }
    }

    void write_llrs() const
    {
        for (int k = 0; k < size_; ++k) {
            const int items = job_.items_per_symbol[k];
            for (int bit = 0; bit < items; ++bit) {
                const auto [zero, one] = costs_[k * widest_ + bit];
                const auto llr = static_cast<float>(zero - one);
                static_cast<float*>(job_.outputs[k])[index_ * items + bit] =
                    std::isfinite(llr) && weights_[layout_.strength] > 0
                        ? std::clamp(llr, -job_.llr_clip, job_.llr_clip)
                        : 0;
            }
        }
    }

    /// With the priors, but for one bit's.
    double total(const Candidate& candidate, int but_stream = -1, int but_bit = -1) const
    {
        double sum = candidate.cost;
        for (int k = 0; k < size_; ++k) {
            sum += symbol_prior(k, candidate.cells[k], k == but_stream ? but_bit : -1);
        }
        return sum;
    }

    int level(int k, int cell, int axis) const
    {
        const int q_bits = alphabets_.axes() == 2 ? alphabets_[k].bit_layers() : 0;
        return axis == 0 ? cell >> q_bits : cell & ((1 << q_bits) - 1);
    }

private:
    Number weight(int at) const { return {weights_[at], weights_[at + 1]}; }
    Number gram_entry(int i, int j) const { return weight(layout_.fields(0, i) + 2 * j); }
    int bits(int k) const { return alphabets_[k].bits(); }
    int cells(int k) const { return 1 << bits(k); }
    int value(int k, int cell, int bit) const
    {
        return (alphabets_[k].labels()[cell] >> (bits(k) - 1 - bit)) & 1;
    }

    Number point(int k, int cell) const { return alphabets_[k].places()[cell]; }

    /// Takes the front end's Gaussian prior out again.
    double bonus(int k, int cell) const
    {
        return weights_[layout_.energy_weight] * alphabets_.narrowness(k) *
               std::norm(point(k, cell));
    }

    double largest_bonus(int k) const
    {
        double largest = 0;
        for (int cell = 0; cell < cells(k); ++cell) {
            largest = std::max(largest, bonus(k, cell));
        }
        return largest;
    }

    double prior(int k, int cell, int bit) const
    {
        const float llr =
            job_.priors != nullptr ? job_.priors[k][index_ * job_.items_per_symbol[k] + bit] : 0;
        const float against = (value(k, cell, bit) == 1 ? -llr : llr) * job_.prior_sign;
        return against > 0 ? std::min(against, kKnownBit) : 0;
    }

    double symbol_prior(int k, int cell, int but_bit = -1) const
    {
        double sum = 0;
        for (int bit = 0; job_.priors != nullptr && bit < bits(k); ++bit) {
            sum += bit == but_bit ? 0 : prior(k, cell, bit);
        }
        return sum;
    }

    /// The mean, and the variance on one axis.
    std::pair<Number, double> moments(int k) const
    {
        double mass = 0;
        double energy = 0;
        Number sum;
        for (int cell = 0; cell < cells(k); ++cell) {
            const double chance = std::exp(-symbol_prior(k, cell));
            mass += chance;
            sum += chance * point(k, cell);
            energy += chance * std::norm(point(k, cell));
        }
        return {sum / mass, (energy / mass - std::norm(sum / mass)) / alphabets_.axes()};
    }

    int stream_of(int root, int k) const
    {
        return static_cast<int>(weights_[layout_.layer(root, k) + kStream]);
    }

    Number centre_of(int root, int k, const Numbers& errors) const
    {
        Number centre = estimates_[stream_of(root, k)];
        for (int j = 0; j < k; ++j) {
            centre -= weight(layout_.layer(root, k) + kCouplings + 2 * j) * errors[j];
        }
        return centre;
    }

    double layer_cost(int root, int k, Number centre, int cell) const
    {
        return weights_[layout_.layer(root, k) + kWeight] *
                   std::norm(centre - point(stream_of(root, k), cell)) -
               bonus(stream_of(root, k), cell);
    }

    Candidate complete(int root, int root_cell) const
    {
        Candidate candidate;
        Numbers errors;
        for (int k = 0; k < size_; ++k) {
            const Number centre = centre_of(root, k, errors);
            int best = root_cell;
            double least = HUGE_VAL;
            for (int cell = 0; k > 0 && cell < cells(stream_of(root, k)); ++cell) {
                const double cost =
                    layer_cost(root, k, centre, cell) + symbol_prior(stream_of(root, k), cell);
                best = cost < least ? cell : best;
                least = std::min(least, cost);
            }
            candidate.cells[stream_of(root, k)] = best;
            candidate.cost += layer_cost(root, k, centre, best);
            errors[k] = centre - point(stream_of(root, k), best);
        }
        return candidate;
    }

    void add_chance(int k, int cell, double cost)
    {
        for (int bit = 0; bit < bits(k); ++bit) {
            double& sum = costs_[k * widest_ + bit][value(k, cell, bit)];
            const double term = cost + symbol_prior(k, cell, bit);
            sum = std::min(sum, term) - std::log1p(std::exp(-std::abs(sum - term)));
        }
    }

    void offer(const Candidate& candidate, int k)
    {
        for (int bit = 0; bit < bits(k); ++bit) {
            double& least = costs_[k * widest_ + bit][value(k, candidate.cells[k], bit)];
            least = std::min(least, total(candidate, k, bit));
        }
    }

    const Job& job_;
    const WeightLayout& layout_;
    const StreamAlphabets& alphabets_;
    const std::size_t index_;
    const int size_, widest_;
    const float* weights_;
    Numbers estimates_{};
    Candidate best_;
    std::vector<std::array<double, 2>> costs_; ///< by stream, then bit
};

} // namespace

void decide_one_jointly(const Job& job, std::size_t index, std::int32_t* levels)
{
    PlainJoint vector(job, index);
    if (job.layout.kernel == Kernel::ep) {
        vector.propagate();
    } else {
        vector.lord();
    }
    if (job.layout.kernel == Kernel::point_ml) {
        vector.search(vector.total(vector.best()));
    }
    for (int at = 0; at < 2 * job.layout.n_tx; ++at) {
        levels[at] = vector.level(at / 2, vector.best().cells[at / 2], at % 2);
    }
}

void write_joint_llrs(const Job& job, std::size_t index)
{
    PlainJoint vector(job, index);
    if (job.layout.kernel == Kernel::cancellation) {
        vector.cancel();
    } else if (job.layout.kernel == Kernel::soft_ep) {
        vector.propagate();
    } else {
        vector.lord();
        if (job.layout.kernel == Kernel::soft_ml && job.layout.n_tx > 2) {
            vector.search(vector.total(vector.best()) + job.llr_clip);
        }
    }
    vector.write_llrs();
}

} // namespace gr::mzf
