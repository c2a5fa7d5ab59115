// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/collisions/collision_resolver.h"
#include "ofdm/control/decoder_pool.h"
#include "ofdm/duplicate_filter.h"

namespace gr::mzf::ofdm
{

/// Samples in, decoded frames out, for any format. The caller's thread finds the frames, and shares
/// their decoding with workers. They leave in order, and the same whatever the scheduling.
class Receiver
{
public:
    /// Throws std::invalid_argument, naming the value, for a wrong option.
    Receiver(std::unique_ptr<FrameFormat> format, int antennas, const ReceiverOptions& options);
    virtual ~Receiver();

    /// Memory stays bounded if `next` is called after each push until it gives null.
    virtual void push(const Sample* const* inputs, int count) { resolver_.push(inputs, count); }
    /// With `realtime`, frames get fewer passes the more samples wait to be pushed.
    void note_backlog(std::int64_t samples);
    static constexpr int kMostBacklog = 1 << 19;
    CollisionResolver& resolver() { return resolver_; }

    /// The next frame if it is ready, or if too many are under way. With `wait`, null only once
    /// every frame that has been pushed is out. An interruption abandons those under way.
    std::unique_ptr<Frame> next(bool wait);
    /// Whether frames are under way.
    bool is_busy() const { return !pool_->is_empty(); }
    /// Ends the workers until there is more to do, and abandons any frames under way.
    void rest();

    /// The finder's, the engine's and the format's. Safe from any thread.
    virtual Counts counts() const;

private:
    enum Count { frames, retried, abandoned, collided, skipped_passes, duplicates };

    DecoderPool& pool();

    std::unique_ptr<FrameFormat> format_;
    ReceiverOptions options_;
    CollisionResolver resolver_;
    DuplicateFilter filter_;
    EngineCounters engine_counters_;
    Counters counters_{
        {"frames", "retried", "abandoned", "collided", "skipped_passes", "duplicates"}};
    std::unique_ptr<DecoderPool> pool_;
};

} // namespace gr::mzf::ofdm
