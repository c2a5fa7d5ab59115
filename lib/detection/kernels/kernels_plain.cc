// SPDX-License-Identifier: GPL-3.0-or-later
// The per-vector path written plainly: what every SIMD target is tested against.
#include "detection/kernels.h"
#include "detection/kernels/joint_plain.h"
#include "detection/kernels/ml_search.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::mzf
{
namespace
{

using Sample = std::complex<float>;
using Streams = std::array<Sample, kMaxStreams>;

class PlainVector
{
public:
    PlainVector(const Job& job, std::size_t index)
        : job_(job), layout_(job.layout), alphabets_(job.alphabets), index_(index),
          weights_(job.weights + index % job.subcarriers * job.layout.size)
    {
    }

    void run()
    {
        if (takes_priors(layout_.kernel)) {
            return write_joint_llrs(job_, index_);
        }
        if (layout_.kernel == Kernel::successive) {
            return weigh_successively();
        }
        if (layout_.kernel == Kernel::soft) {
            for (int k = 0; k < layout_.n_tx; ++k) {
                write_llrs(k, log_sum, [&](int set, int axis, double amplitude) {
                    return log_likelihood(part(filtered(set, k), axis), amplitude, set, k);
                });
            }
            return;
        }
        if (is_joint(layout_.kernel)) {
            decide_one_jointly(job_, index_, levels_.data());
        } else if (layout_.kernel == Kernel::feedback) {
            decide_with_feedback();
        } else if (layout_.kernel == Kernel::lattice || is_ml(layout_.kernel)) {
            decide_in_reduced_basis();
        } else if (alphabets_.is_grid()) {
            decide_by_rows();
        } else {
            for (int k = 0; k < layout_.n_tx; ++k) {
                levels_[2 * k] = alphabets_[k].nearest_cell(filtered(0, k));
            }
        }
        if (is_ml(layout_.kernel)) {
            verify();
        }
        for (int k = 0; k < layout_.n_tx; ++k) {
            write_decision(k);
        }
    }

private:
    Sample weight(int at) const { return {weights_[at], weights_[at + 1]}; }

    Sample filtered(int set, int k) const
    {
        Sample sum;
        for (int i = 0; i < layout_.n_rx; ++i) {
            sum += weight(layout_.filter(set, k) + 2 * i) * job_.inputs[i][index_];
        }
        return sum;
    }

    Sample mixed(int square, int k, const Streams& values, int count) const
    {
        Sample sum;
        for (int j = 0; j < count; ++j) {
            sum += weight(layout_.square(square, k) + 2 * j) * values[j];
        }
        return sum;
    }

    static float part(Sample value, int axis) { return axis == 0 ? value.real() : value.imag(); }

    static int nearest_level(float level, int levels)
    {
        return static_cast<int>(std::fmin(std::fmax(std::nearbyint(level), 0.0F), levels - 1.0F));
    }

    float wrapped(float value, int set, int k, int layer = 0) const
    {
        const float* fields = weights_ + layout_.fields(set, k);
        value += layer > 0 ? weights_[layout_.offset_in_layer(layer, k)] : fields[kOffset];
        return value - fields[kPeriod] * std::nearbyint(value * fields[kFrequency]);
    }

    int decide(float value, int set, int k, int layer = 0) const
    {
        const int levels = alphabets_[k].levels() >> layer;
        return nearest_level(wrapped(value, set, k, layer) + (levels - 1) / 2.0F, levels);
    }

    void decide_by_rows()
    {
        for (int set = 0; set < layout_.sets; ++set) {
            const int mask = layout_.sets > 1 ? 1 << set : -1;
            for (int k = 0; k < layout_.n_tx; ++k) {
                for (int axis = 0; axis < 2; ++axis) {
                    levels_[2 * k + axis] |= decide(part(filtered(set, k), axis), set, k) & mask;
                }
            }
        }
    }

    void decide_with_feedback()
    {
        Streams rows;
        for (int k = 0; k < layout_.n_tx; ++k) {
            rows[k] = filtered(0, k);
        }
        for (int layer = 0; layer < alphabets_.widest().bit_layers(); ++layer) {
            Streams decided;
            for (int k = 0; k < layout_.n_tx; ++k) {
                if (layer >= alphabets_[k].bit_layers()) {
                    continue;
                }
                const int i = decide(rows[k].real(), 0, k, layer) & 1;
                const int q = decide(rows[k].imag(), 0, k, layer) & 1;
                levels_[2 * k] |= i << layer;
                levels_[2 * k + 1] |= q << layer;
                decided[k] = {i - 0.5F, q - 0.5F};
            }
            for (int k = 0; k < layout_.n_tx; ++k) {
                rows[k] =
                    (rows[k] - mixed(WeightLayout::kFeedback, k, decided, layout_.n_tx)) / 2.0F;
            }
        }
    }

    void decide_in_reduced_basis()
    {
        Streams integers;
        Streams errors;
        for (int k = 0; k < layout_.n_tx; ++k) {
            const Sample estimate = filtered(0, k) + weight(layout_.fields(0, k)) -
                                    mixed(WeightLayout::kCancellation, k, errors, k);
            integers[k] = {std::nearbyint(estimate.real()), std::nearbyint(estimate.imag())};
            errors[k] = estimate - integers[k];
        }
        for (int k = 0; k < layout_.n_tx; ++k) {
            const Sample level = mixed(WeightLayout::kUnreduce, k, integers, layout_.n_tx);
            levels_[2 * k] = nearest_level(level.real(), alphabets_[k].levels());
            levels_[2 * k + 1] = nearest_level(level.imag(), alphabets_[k].levels());
        }
    }

    void verify()
    {
        Streams decided;
        for (int k = 0; k < layout_.n_tx; ++k) {
            decided[k] = Sample(levels_[2 * k], levels_[2 * k + 1]);
        }
        Streams rows;
        float cost = 0;
        for (int k = 0; k < layout_.n_tx; ++k) {
            rows[k] = filtered(1, k) + weight(layout_.fields(1, k));
            const Sample miss = rows[k] - mixed(WeightLayout::kResponse, k, decided, layout_.n_tx);
            for (int axis = 0; axis < alphabets_.axes(); ++axis) {
                cost += weights_[layout_.tree_weights + alphabets_.axes() * k + axis] *
                        part(miss, axis) * part(miss, axis);
            }
        }
        if (cost > weights_[layout_.certain_below] && std::isfinite(cost)) {
            search_for_ml(job_, index_, weights_, reinterpret_cast<float*>(rows.data()), cost,
                          levels_.data());
        }
    }

    template <class Item>
    Item* output(int k) const
    {
        return static_cast<Item*>(job_.outputs[k]) + index_ * job_.items_per_symbol[k];
    }

    int cell(int k) const { return alphabets_[k].cell(levels_[2 * k], levels_[2 * k + 1]); }
    Sample decided(int k) const { return alphabets_[k].places()[cell(k)]; }

    Sample noise(int k) const
    {
        if (!layout_.has_matched_rows) {
            const Sample miss = filtered(0, k) - decided(k);
            return {wrapped(miss.real(), 0, k), wrapped(miss.imag(), 0, k)};
        }
        Sample sum;
        for (int i = 0; i < layout_.n_rx + layout_.n_tx; ++i) {
            sum += weight(layout_.matched_row(k) + 2 * i) *
                   (i < layout_.n_rx ? job_.inputs[i][index_] : -decided(i - layout_.n_rx));
        }
        return sum;
    }

    void write_decision(int k) const
    {
        if (job_.output == Output::equalized) {
            const Sample value = decided(k) + noise(k);
            *output<Sample>(k) =
                (alphabets_.axes() == 2 ? value : value.real()) * Sample(alphabets_[k].step());
            return;
        }
        const int* level = &levels_[2 * k];
        const int label = alphabets_[k].labels()[cell(k)];
        for (int item = 0; item < job_.items_per_symbol[k]; ++item) {
            if (job_.output == Output::symbols) {
                *output<Sample>(k) = alphabets_[k].symbols()[cell(k)];
            } else if (job_.output == Output::pam) {
                output<std::int8_t>(k)[item] = 2 * level[item] + 1 - alphabets_[k].levels();
            } else if (job_.output == Output::index) {
                *output<std::uint8_t>(k) = label;
            } else {
                output<std::uint8_t>(k)[item] = (label << item >> (alphabets_[k].bits() - 1)) & 1;
            }
        }
    }

    static double log_sum(double a, double b)
    {
        return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
    }

    double log_likelihood(float row, double amplitude, int set, int k) const
    {
        const float* fields = weights_ + layout_.fields(set, k);
        const double distance = std::abs(wrapped(row - float(amplitude), set, k));
        const double nearest = -fields[kPrecision] * distance * distance;
        const double around = fields[kPeriod] - distance;
        // With a period of two levels, the wrapped Gaussian's second-nearest term counts too.
        const bool short_period = alphabets_[k].levels() == 2 || (layout_.sets > 1 && set == 0);
        return short_period ? log_sum(nearest, -fields[kPrecision] * around * around) : nearest;
    }

    /// `likelihood(set, axis, amplitude)` gives a logarithm, and `merge` adds two of them.
    template <class Likelihood>
    void write_llrs(int k, double (*merge)(double, double), Likelihood likelihood) const
    {
        const int layers = alphabets_[k].bit_layers();
        std::fill_n(output<float>(k), job_.items_per_symbol[k], 0.0F);
        for (int bit = 0; bit < alphabets_[k].bits(); ++bit) {
            const int set = layout_.sets > 1 ? layers - 1 - bit % layers : 0;
            const auto& classes = alphabets_[k].bit_classes()[bit];
            const auto total = [&](const std::vector<int>& members) {
                double sum = -HUGE_VAL;
                for (const int member : members) {
                    const Sample place = alphabets_[k].places()[member];
                    sum = merge(
                        sum,
                        classes.axis == Alphabet::kBothAxes
                            ? likelihood(set, 0, place.real()) + likelihood(set, 1, place.imag())
                            : likelihood(set, classes.axis, member - alphabets_[k].centre()));
                }
                return sum;
            };
            const auto llr = static_cast<float>(total(classes.ones) - total(classes.zeros));
            output<float>(k)[bit] =
                std::isfinite(llr) ? std::clamp(llr, -job_.llr_clip, job_.llr_clip) : 0;
        }
    }

    /// How far one axis of an integer row moves, and how its variance changes.
    static std::pair<float, float> toward_integers(float value, const float* fields)
    {
        const float miss = std::remainder(value + fields[kRowOffset], 1.0F);
        const auto rival = [&](float way) {
            return std::pow(std::max(1 - fields[kRowSharpness] * way, 0.0F), 16.0F);
        };
        const float up = rival(0.5F - miss);
        const float down = rival(0.5F + miss);
        const float mean = (up - down) / (1 + up + down);
        const float variance = (up + down) / (1 + up + down) - mean * mean;
        return {mean - miss,
                std::max(variance, kLeastDoubt * fields[kRowVariance]) - fields[kRowVariance]};
    }

    void weigh_successively() const
    {
        const int size = layout_.n_tx;
        Streams estimates;
        Streams moves;
        Streams changes;
        for (int k = 0; k < size; ++k) {
            estimates[k] = filtered(0, k);
        }
        for (int k = 0; k < size; ++k) {
            const Sample row = mixed(WeightLayout::kIntegerRows, k, estimates, size) +
                               mixed(WeightLayout::kRowGains, k, moves, k);
            const auto re = toward_integers(row.real(), weights_ + layout_.fields(0, k));
            const auto im = toward_integers(row.imag(), weights_ + layout_.fields(0, k));
            moves[k] = {re.first, im.first};
            changes[k] = {re.second, im.second};
        }
        for (int k = 0; k < size; ++k) {
            const float* fields = weights_ + layout_.fields(0, k);
            const Sample estimate =
                estimates[k] + mixed(WeightLayout::kStreamGains, k, moves, size);
            std::array<double, 2> variances{fields[kVariance], fields[kVariance]};
            for (int j = 0; j < 2 * size; ++j) {
                const double gain = weights_[layout_.square(WeightLayout::kStreamGains, k) + j];
                variances[0] += gain * gain * part(changes[j / 2], j % 2);
                variances[1] += gain * gain * part(changes[j / 2], 1 - j % 2);
            }
            const auto larger = [](double a, double b) { return std::max(a, b); };
            const bool is_max_log = alphabets_[k].has_gray_axes() &&

                                    fields[kLeastVariance] <= kMaxLogUpTo;
            write_llrs(k, is_max_log ? +larger : log_sum,
                       [&](int /*set*/, int axis, double amplitude) {
                           const double variance =
                               std::max<double>(variances[axis], fields[kLeastVariance]);
                           const double bias =
                               std::max<double>(1 - variance * fields[kPriorPrecision], kLeastBias);
                           const double miss = part(estimate, axis) / bias - amplitude;
                           return -miss * miss * bias / (2 * variance);
                       });
        }
    }

    const Job& job_;
    const WeightLayout& layout_;
    const StreamAlphabets& alphabets_;
    std::size_t index_;
    const float* weights_;
    std::array<std::int32_t, 2 * kMaxStreams> levels_{};
};

} // namespace

void run_plain(const Job& job)
{
    for (std::size_t index = 0; index < job.items * job.subcarriers; ++index) {
        PlainVector(job, index).run();
    }
}

} // namespace gr::mzf
