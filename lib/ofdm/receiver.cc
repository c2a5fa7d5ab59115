// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/receiver.h"

#include "ofdm/control/thresholds.h"
#include "support/checks.h"
#include "support/interruption.h"

namespace gr::mzf::ofdm
{

Receiver::Receiver(std::unique_ptr<FrameFormat> format, int antennas,
                   const ReceiverOptions& options)
    : format_(std::move(format)), options_(options),
      resolver_(*format_, in_range("n_rx", antennas, 1, OfdmLayout::kMaxAntennas),
                [this](Frame& frame) { pool_->decode_now(frame); })
{
    resolver_.enable(options.max_passes > 1);
    for (const ReceiverOption& option : kReceiverOptions) {
        const int value =
            std::visit([&](auto field) -> int { return options.*field; }, option.field);
        in_range(option.name, value, option.least, option.most);
    }
    const Optimizer refuses_bad_options_now(antennas, format_->preamble().layout.streams,
                                            Alphabet(4), options.engine);
    pool_ = std::make_unique<DecoderPool>(format_->preamble().layout.fft_size, options,
                                          &engine_counters_);
}

Receiver::~Receiver()
{
    if (pool_->is_orphaned()) {
        [[maybe_unused]] const DecoderPool* leaked = pool_.release();
    }
}

DecoderPool& Receiver::pool()
{
    if (pool_->is_orphaned()) {
        throw std::runtime_error(
            "this receiver's threads did not survive fork(): make a new one in "
            "the child, or finish it before forking, or give it threads=1");
    }
    return *pool_;
}

void Receiver::note_backlog(std::int64_t samples)
{
    if (options_.realtime) {
        // A radio's own pieces are no lag.
        const float lag =
            std::clamp(1.25F * static_cast<float>(samples) / kMostBacklog - 0.25F, 0.0F, 1.0F);
        pool().set_lag(lag);
        resolver_.enable(options_.max_passes > 1 && lag < kCollisionLag);
    }
}

std::unique_ptr<Frame> Receiver::next(bool wait)
{
    DecoderPool& decoders = pool();
    std::unique_ptr<Frame> frame;
    try {
        interruption_point();
        while (true) {
            while (!decoders.is_full() && (frame = resolver_.next())) {
                counters_.add(frames);
                decoders.submit(std::move(frame));
            }
            frame = decoders.take(wait || decoders.is_full());
            if (!frame || filter_.admit(*frame)) {
                break;
            }
            counters_.add(duplicates);
        }
    } catch (const Interrupted&) {
        rest();
        throw;
    }
    if (frame) {
        counters_.add(retried, frame->passes > 1 ? 1 : 0);
        counters_.add(skipped_passes, frame->skipped_passes);
        const bool is_recovered =
            options_.max_passes > 1 && frame->overlaps && !frame->packets.empty();
        frame->figures.set("collided", is_recovered);
        counters_.add(collided, is_recovered ? 1 : 0);
        format_->account(*frame);
    }
    return frame;
}

void Receiver::rest()
{
    counters_.add(abandoned, pool().abandon());
}

Counts Receiver::counts() const
{
    Counts counts = merged(counters_.counts(), resolver_.finder().counts(),
                           engine_counters_.counts(), format_->counts());
    counts["frames"] -= counts["duplicates"];
    return counts;
}

} // namespace gr::mzf::ofdm
