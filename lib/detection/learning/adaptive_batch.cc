// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/learning/adaptive_batch.h"

#include "detection/learning/learner.h"
#include "support/interruption.h"

namespace gr::mzf::learning
{
namespace
{

/// Appends the matrix of one channel, times a gain.
void append_channel(const BatchChannels& given, std::size_t channel, Sample gain, Samples& to)
{
    const std::size_t size =
        static_cast<std::size_t>(given.problem.layout.n_rx) * given.problem.layout.n_tx;
    std::visit(
        [&](const auto* all) {
            for (std::size_t i = 0; i < size; ++i) {
                to.push_back(times(Sample(all[channel * size + i]), gain));
            }
        },
        given.channels);
}

/// Decides a batch piece by piece. Neighbouring pieces that are alike are decided together.
class PieceDecider
{
public:
    /// An interval is `group` blocks side by side.
    PieceDecider(const BatchChannels& given, const Batch& batch, std::size_t group)
        : given_(given), batch_(batch), group_(group), n_rx_(given.problem.layout.n_rx),
          noise_(given.noise, n_rx_, given.count)
    {
    }

    /// A piece that lasts until item `end`.
    void add(const Piece& piece, std::uint64_t end)
    {
        // A bound on the memory of the parts.
        constexpr std::size_t kMostParts = 2048;

        const std::size_t first = piece.start / batch_.uses * group_;
        const Range blocks{first, std::min(first + group_, batch_.blocks)};
        const Range uses{piece.start % batch_.uses,
                         piece.start % batch_.uses + (end - piece.start)};
        if (piece.channels.empty() && uses.end - uses.begin == batch_.uses) {
            if (piece.correction != correction_ || blocks.begin != whole_.end) {
                decide_whole();
                whole_.begin = blocks.begin;
                correction_ = piece.correction;
            }
            whole_.end = blocks.end;
            return;
        }
        const Correction correction = piece.correction ? *piece.correction : Correction();
        for (std::size_t b = blocks.begin; b < blocks.end; ++b) {
            Noise noise =
                piece.noise
                    ? noise_of_channel(*piece.noise, n_rx_, b - blocks.begin)
                    : correction.applied_to(noise_of_channel(given_.noise, n_rx_, channel_of(b)));
            if (!noises_.empty() &&
                (noise.tx_evm != noises_[0].tx_evm || noise.cov.size() != noises_[0].cov.size())) {
                decide_parts();
            }
            if (piece.noise) {
                const std::size_t size = piece.channels.size() / (blocks.end - blocks.begin);
                const Sample* matrix = &piece.channels[(b - blocks.begin) * size];
                channels_.insert(channels_.end(), matrix, matrix + size);
            } else {
                append_channel(given_, channel_of(b), correction.gain, channels_);
            }
            noises_.push_back(std::move(noise));
            parts_.push_back({b, uses});
        }
        if (parts_.size() >= kMostParts) {
            decide_parts();
        }
    }

    SearchCounts finish()
    {
        decide_whole();
        decide_parts();
        return counts_;
    }

private:
    std::size_t channel_of(std::size_t block) const
    {
        return given_.channel_of != nullptr ? given_.channel_of[block] : block;
    }

    void decide_whole()
    {
        const Range blocks = std::exchange(whole_, {whole_.end, whole_.end});
        if (blocks.begin == blocks.end) {
            return;
        }
        if (!correction_ && given_.weights != nullptr) {
            counts_ +=
                apply_to_batch(given_.problem, given_.weights, given_.channel_of, batch_, blocks);
            return;
        }
        const bool is_direct = given_.channel_of == nullptr;
        const bool has_one_noise = noise_.entries() == 1;
        if (is_direct && (!correction_ || (correction_->gain == Sample(1) && has_one_noise))) {
            const NoiseModel& noise =
                correction_ ? NoiseModel(correction_->applied_to(given_.noise), n_rx_) : noise_;
            counts_ +=
                detect_batch(given_.problem, given_.channels, noise, given_.status, batch_, blocks);
            return;
        }
        // Copies of the channels that these blocks use, a bounded number at a time.
        constexpr std::size_t kMostBlocks = 16384;
        for (std::size_t first = blocks.begin; first < blocks.end; first += kMostBlocks) {
            decide_copies({first, std::min(first + kMostBlocks, blocks.end)});
        }
    }

    void decide_copies(Range blocks)
    {
        std::vector<std::int64_t> used(blocks.end - blocks.begin);
        for (std::size_t i = 0; i < used.size(); ++i) {
            used[i] = static_cast<std::int64_t>(channel_of(blocks.begin + i));
        }
        std::vector<std::int64_t> copy_of = used;
        std::sort(used.begin(), used.end());
        used.erase(std::unique(used.begin(), used.end()), used.end());
        for (std::int64_t& channel : copy_of) {
            channel = std::lower_bound(used.begin(), used.end(), channel) - used.begin();
        }
        const Correction correction = correction_ ? *correction_ : Correction();
        Samples channels;
        std::vector<Noise> noises;
        for (const std::int64_t channel : used) {
            append_channel(given_, channel, correction.gain, channels);
            if (noises.empty() || noise_.entries() > 1) {
                noises.push_back(noise_of_channel(given_.noise, n_rx_, channel));
            }
        }
        std::vector<float> weights(used.size() * given_.problem.layout.size);
        std::vector<Status> status(used.size());
        const NoiseModel noise(correction.applied_to(stacked(noises)), n_rx_, used.size());
        counts_.cut_off +=
            Optimizer(given_.problem)
                .run(channels.data(), {0, used.size()}, noise,
                     {weights.data(), status.data(), nullptr, nullptr}, batch_.threads);
        for (std::size_t i = 0; i < used.size(); ++i) {
            given_.status[used[i]] = status[i];
        }
        const Batch some = batch_.part(given_.problem, blocks);
        counts_ +=
            apply_to_batch(given_.problem, weights.data(), copy_of.data(), some, {0, some.blocks});
    }

    void decide_parts()
    {
        if (parts_.empty()) {
            return;
        }
        std::vector<Status> status(parts_.size());
        const NoiseModel noise(stacked(noises_), n_rx_, parts_.size());
        counts_ +=
            detect_parts(given_.problem, channels_.data(), noise, status.data(), batch_, parts_);
        for (std::size_t i = 0; i < parts_.size(); ++i) {
            if (parts_[i].uses.begin == 0) {
                given_.status[channel_of(parts_[i].block)] = status[i];
            }
        }
        parts_.clear();
        channels_.clear();
        noises_.clear();
    }

    const BatchChannels& given_;
    const Batch& batch_;
    const std::size_t group_;
    const int n_rx_;
    const NoiseModel noise_;
    SearchCounts counts_;
    /// Blocks that are each one piece, all with `correction_`.
    Range whole_{0, 0};
    std::shared_ptr<const Correction> correction_;
    // The other pieces:
    std::vector<BlockPart> parts_;
    Samples channels_;
    std::vector<Noise> noises_;
};

} // namespace

SearchCounts detect_adaptively(const BatchChannels& given, const Batch& batch)
{
    const WeightLayout& layout = given.problem.layout;
    // Short blocks are taken as the subcarriers of one interval, as `detect_batch` takes them.
    const std::size_t group =
        batch.uses >= kLongBlock ? 1 : std::min<std::size_t>(1024 / batch.uses, 256);
    Learner learner({layout.n_rx, layout.n_tx, gives_llrs(layout.kernel)});
    PieceDecider decider(given, batch, group);
    // The learner looks for a level in every interval, which takes long among many zeros.
    const Noise none{{0}, {}, given.noise.tx_evm};
    const Noise* const noise = has_receiver_noise(given.noise) ? &given.noise : &none;
    std::deque<Piece>& pieces = learner.pieces();
    const auto pass_on = [&](std::size_t kept) {
        for (; pieces.size() > kept; pieces.pop_front()) {
            decider.add(pieces[0], pieces.size() > 1 ? pieces[1].start : learner.position());
        }
    };
    std::array<const Sample*, kMaxAntennas> rows;
    const std::size_t block_size = layout.n_rx * batch.uses;
    for (std::size_t first = 0; first < batch.blocks; first += group) {
        learner.begin({given.channels, noise,
                       given.channel_of != nullptr ? given.channel_of + first : nullptr, first,
                       std::min(group, batch.blocks - first), &given.problem.alphabets,
                       batch.uses});
        for (int antenna = 0; antenna < layout.n_rx; ++antenna) {
            rows[antenna] = batch.received + first * block_size + antenna * batch.uses;
        }
        // A slice at a time bounds the pieces of a long block.
        constexpr std::size_t kSlice = 1 << 16;
        for (std::size_t use = 0; use < batch.uses; use += kSlice) {
            learner.take({rows.data(), 1, block_size, nullptr}, use,
                         std::min(kSlice, batch.uses - use));
            pass_on(1);
        }
    }
    learner.flush();
    pass_on(0);
    return decider.finish();
}

std::optional<Noise> estimate_noise(const BatchChannels& given, const Batch& batch)
{
    // So many parts of blocks, of so many vectors, give a precision of under 1 %.
    constexpr std::size_t kMostParts = 4096;
    constexpr std::size_t kMostVectors = 65536;
    constexpr std::size_t kPart = 256;

    const int n_rx = given.problem.layout.n_rx;
    const std::size_t length = std::min(batch.uses, kPart);
    const std::size_t each = batch.uses / length;
    const std::size_t all = batch.blocks * each;
    const std::size_t count =
        std::min({all, kMostParts * 4 / std::max(n_rx, 4), kMostVectors / length});
    std::vector<ChannelSamples> probe;
    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t part = i * all / count;
        const std::size_t block = part / each;
        Samples channel;
        append_channel(given, given.channel_of != nullptr ? given.channel_of[block] : block, 1,
                       channel);
        const Eigen::Map<const Rows> received(batch.received + block * n_rx * batch.uses, n_rx,
                                              static_cast<Eigen::Index>(batch.uses));
        ChannelSamples samples{
            &given.problem.alphabets,
            Rows::Map(channel.data(), n_rx, given.problem.layout.n_tx),
            received.middleCols(static_cast<Eigen::Index>(part % each * length), length),
            {std::vector(n_rx, 0.0), {}, 0}};
        samples.blank_outliers();
        probe.push_back(samples.thinned(samples.count(), samples.count()));
    }
    Examiner examiner(true, false);
    if (!examiner.examine(probe, {}).has_vectors) {
        return std::nullopt;
    }
    return examiner.noise().likeliest().applied_to(probe[0].given);
}

} // namespace gr::mzf::learning
