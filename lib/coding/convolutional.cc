// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/convolutional.h"

#include "coding/trellis.h"
#include "support/checks.h"

#include <algorithm>
#include <cstring>

namespace gr::mzf
{

using trellis::kBlock;
using trellis::kGroupSteps;
using trellis::kWindows;
using trellis::Row;

std::string_view puncture_pattern(Puncturing puncturing)
{
    constexpr std::array<std::string_view, 4> kPatterns{"11", "1110", "111001", "1110011001"};
    return kPatterns.at(static_cast<std::size_t>(puncturing));
}

int punctured_size(int coded_bits, Puncturing puncturing)
{
    const std::string_view pattern = puncture_pattern(puncturing);
    const auto period = static_cast<int>(pattern.size());
    const auto kept = [&](int count) {
        return static_cast<int>(std::count(pattern.begin(), pattern.begin() + count, '1'));
    };
    return coded_bits / period * kept(period) + kept(coded_bits % period);
}

int information_in(int sent_bits, Puncturing puncturing)
{
    const auto period = static_cast<int>(puncture_pattern(puncturing).size());
    return sent_bits * (period / 2) / punctured_size(period, puncturing);
}

Bytes convolve(const Bytes& bits)
{
    const auto steps = static_cast<int>(bits.size()) + kTailBits;
    Bytes padded(kTailBits);
    padded.insert(padded.end(), bits.begin(), bits.end());
    padded.resize(steps + kTailBits);
    Bytes coded(2 * steps);
    const std::uint8_t* input = padded.data() + kTailBits;
    std::uint8_t* output = coded.data();
    for (int step = 0; step < steps; ++step) {
        for (int i = 0; i < 2; ++i) {
            std::uint8_t sum = 0;
            for (int delay = 0; delay <= kTailBits; ++delay) {
                sum ^= input[step - delay] & (kPolynomials[i] >> delay);
            }
            output[2 * step + i] = sum & 1U;
        }
    }
    return coded;
}

/// A frame as levels, cut into overlapping windows of one length. The cuts depend on the frame's
/// length alone, and bound the memory that the recursions need. Positions count groups of steps.
class TrellisWindows
{
public:
    explicit TrellisWindows(CodePath path) : plain_(path == CodePath::plain) {}

    void viterbi(const float* llrs, int bits, Ending ending, std::uint8_t* decided)
    {
        load(llrs, bits, ending, kViterbiRange);
        Row* metrics = at_least(scratch_, kStateRows * length_);
        for (int first = 0; first < count_; first += kWindows) {
            const trellis::Batch batch = gather(first, false);
            (plain_ ? trellis::find_survivors_plain : trellis::find_survivors)(batch, metrics);
            if (count_ == 1) {
                trace_back<1>(batch, metrics);
            } else {
                trace_back<kWindows>(batch, metrics);
            }
            for (int w = 0; w < batch.windows; ++w) {
                const int from = kGroupSteps * kept_from(first + w);
                const int to = std::min(kGroupSteps * kept_from(first + w + 1), bits);
                const std::uint8_t* path =
                    inputs_.data() +
                    kGroupSteps * (w * length_ - start(first + w) + kept_from(first + w));
                std::copy_n(path, to - from, decided + from);
            }
        }
    }

    void bcjr(const float* llrs, int bits, Ending ending, const float* known, std::uint8_t* decided,
              float* extrinsic)
    {
        const int llr_count = load(llrs, bits, ending, LevelRange());
        if (known != nullptr) {
            load_priors(known, bits);
        }
        Row* scratch = at_least(scratch_, (kStateRows + 2) * length_);
        Row* code_bits = scratch + kStateRows * length_;
        Row* inputs = code_bits + length_;
        Level* results = at_least(results_, kBlock * groups_);
        std::uint8_t* delayed = at_least(inputs_, kGroupSteps * groups_);
        for (int first = 0; first < count_; first += kWindows) {
            const trellis::Batch batch = gather(first, known != nullptr);
            if (plain_) {
                trellis::find_extrinsics_plain(batch, code_bits, inputs);
            } else {
                trellis::find_extrinsics(batch, scratch, code_bits, inputs);
            }
            for (int w = 0; w < batch.windows; ++w) {
                const int offset = start(first + w);
                const int end = kept_from(first + w + 1);
                for (int group = kept_from(first + w); group < end; ++group) {
                    std::memcpy(results + kBlock * group, code_bits[group - offset].of[w],
                                sizeof(Row::of[0]));
                    std::uint8_t
                        signs[kGroupSteps]; // apart, since a byte's store may alias anything
                    for (int step = 0; step < kGroupSteps; ++step) {
                        signs[step] = inputs[group - offset].of[w][2 * step + 1] > 0 ? 1 : 0;
                    }
                    std::memcpy(delayed + kGroupSteps * group, signs, kGroupSteps);
                }
            }
        }
        std::copy_n(delayed + trellis::kDecisionDelay, bits, decided);
        from_levels(results, llr_count, 0.5F / scale_, extrinsic);
    }

private:
    /// The overlap at each cut, as a traceback depth. Survivors merge slowest at rate 5/6.
    static constexpr int kMargin = 160 / kGroupSteps;
    static constexpr int kMostKept = 4096 / kGroupSteps;
    static constexpr int kStateRows = trellis::kStates / kBlock;
    static constexpr LevelRange kViterbiRange{trellis::kViterbiLevel, 6, 3, 3};
    static constexpr int kMostBits = 1 << 28;

    template <class T>
    static T* at_least(std::vector<T>& buffer, int size)
    {
        buffer.resize(std::max<std::size_t>(buffer.size(), size));
        return buffer.data();
    }

    int start(int window) const
    {
        return static_cast<int>(std::int64_t{groups_ - length_} * window / std::max(count_ - 1, 1));
    }

    int kept_from(int window) const
    {
        if (window == 0 || window == count_) {
            return window == 0 ? 0 : groups_;
        }
        return (start(window - 1) + length_ + start(window)) / 2;
    }

    /// Returns the number of LLRs.
    int load(const float* llrs, int bits, Ending ending, LevelRange range)
    {
        const int coded = coded_size(in_range("the number of bits", bits, 0, kMostBits));
        const int given = ending == Ending::open ? 2 * bits : coded;
        groups_ = (coded + kBlock - 1) / kBlock;
        count_ =
            groups_ <= 3 * kMargin ? 1 : kWindows * (1 + (groups_ - 1) / (kWindows * kMostKept));
        length_ = (groups_ + (count_ - 1) * (2 * kMargin + 1)) / count_;

        // An open end is a tail that was erased. Past the tail the encoder would send zeros.
        Level* levels = at_least(levels_, kBlock * groups_);
        scale_ = level_scale(llrs, given, range);
        to_levels(llrs, given, scale_, range.top, levels);
        std::fill(levels + given, levels + kBlock * groups_,
                  ending == Ending::open ? 0 : -range.top);
        return given;
    }

    void load_priors(const float* known, int bits)
    {
        Level* priors = at_least(results_, bits);
        to_levels(known, bits, 2 * scale_, INT16_MAX, priors);
        Level* penalties = at_least(penalties_, kBlock * groups_);
        for (int i = 0; i < bits; ++i) {
            penalties[2 * i] = std::max<Level>(priors[i], 0);
            penalties[2 * i + 1] = std::max<Level>(-priors[i], 0);
        }
        std::fill(penalties + 2 * bits, penalties + kBlock * groups_, 0);
    }

    trellis::Batch gather(int first, bool with_priors)
    {
        Row* levels = at_least(rows_, 2 * length_);
        Row* penalties = with_priors ? levels + length_ : nullptr;
        trellis::Batch batch{std::min(count_, kWindows), length_, {}, {}, levels, penalties};
        std::array<std::ptrdiff_t, kWindows> starts{};
        for (int w = 0; w < batch.windows; ++w) {
            batch.starts_at_zero[w] = first + w == 0;
            batch.ends_at_zero[w] = first + w == count_ - 1;
            starts[w] = kBlock * start(first + w);
        }
        const auto copy = [&](const Level* from, Row* rows) {
            for (const Row* end = rows + length_; rows != end; ++rows, from += kBlock) {
                for (int w = 0; w < kWindows; ++w) {
                    std::memcpy(rows->of[w], from + starts[w], sizeof(Row::of[0]));
                }
            }
        };
        copy(levels_.data(), levels);
        if (with_priors) {
            copy(penalties_.data(), penalties);
        }
        return batch;
    }

    /// Interleaves the windows' tracebacks, since each alone is a chain of dependent loads.
    template <int kCount>
    void trace_back(const trellis::Batch& batch, const Row* metrics)
    {
        static constexpr auto kInputs = [] {
            std::array<std::array<std::uint8_t, kGroupSteps>, 16> inputs{};
            for (int i = 0; i < 16 * kGroupSteps; ++i) {
                inputs[i / kGroupSteps][i % kGroupSteps] =
                    (i / kGroupSteps >> (kGroupSteps - 1 - i % kGroupSteps)) % 2;
            }
            return inputs;
        }();
        const int groups = length_;
        const Row* rows = metrics + kStateRows * groups;
        const auto metric = [](const Row* group, int w, std::size_t state) {
            return group[state / kBlock].of[w][state % kBlock];
        };
        std::size_t states[kCount] = {};
        for (int w = 0; w < kCount; ++w) {
            const Row* last = rows - kStateRows;
            for (int state = 1; state < trellis::kStates && !batch.ends_at_zero[w]; ++state) {
                states[w] = metric(last, w, state) > metric(last, w, states[w]) ? state : states[w];
            }
        }
        const std::ptrdiff_t steps = kGroupSteps * groups;
        std::uint8_t* inputs = at_least(inputs_, kCount * steps);
        for (std::ptrdiff_t step = steps - kGroupSteps; step >= 0; step -= kGroupSteps) {
            rows -= kStateRows;
            // The rows have left the L1 cache by now, and each miss would stall the chain.
            const Row* ahead = step >= 4 * kGroupSteps ? rows - 4 * kStateRows : rows;
            for (int row = 0; row < kStateRows; ++row) {
                __builtin_prefetch(ahead + row);
            }
#pragma GCC unroll 4
            for (int w = 0; w < kCount; ++w) {
                std::memcpy(inputs + w * steps + step, &kInputs[states[w] % 16], kGroupSteps);
                states[w] = (metric(rows, w, states[w]) & 15) * 4 + states[w] / 16;
            }
        }
    }

    bool plain_;
    float scale_ = 1;
    int groups_ = 0;
    int count_ = 0;
    int length_ = 0;
    std::vector<Level> levels_;
    std::vector<Level> penalties_;
    std::vector<Level> results_;
    std::vector<Row> rows_;
    std::vector<Row> scratch_;
    Bytes inputs_;
};

Viterbi::Viterbi(CodePath path) : windows_(std::make_unique<TrellisWindows>(path)) {}
Viterbi::Viterbi(Viterbi&&) noexcept = default;
Viterbi& Viterbi::operator=(Viterbi&&) noexcept = default;
Viterbi::~Viterbi() = default;

void Viterbi::decode(const float* llrs, int bits, std::uint8_t* decided, Ending ending)
{
    windows_->viterbi(llrs, bits, ending, decided);
}

Bcjr::Bcjr(CodePath path) : windows_(std::make_unique<TrellisWindows>(path)) {}
Bcjr::Bcjr(Bcjr&&) noexcept = default;
Bcjr& Bcjr::operator=(Bcjr&&) noexcept = default;
Bcjr::~Bcjr() = default;

void Bcjr::decode(const float* llrs, int bits, std::uint8_t* decided, float* extrinsic,
                  const float* known, Ending ending)
{
    windows_->bcjr(llrs, bits, ending, known, decided, extrinsic);
}

} // namespace gr::mzf
