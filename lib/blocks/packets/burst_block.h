// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/backlog.h"
#include "blocks/common/pmt_fields.h"
#include "blocks/common/radio_time.h"
#include "blocks/common/tally.h"
#include "blocks/packets/burst_clock.h"
#include "support/samples.h"

#include <gnuradio/block.h>

#include <deque>
#include <mutex>

namespace gr::mzf
{

/// PDUs on the port `pdus` in, tagged bursts out: all of a transmitter but its frame format.
/// ofdm_modulator.h describes the tags.
class BurstBlock : virtual public gr::block
{
public:
    enum Count : std::uint8_t { sent, dropped, untimed, no_fcs };

    Counts counts() const { return tally_.counts(); }
    void set_clock(double now, double sample_rate, double lead);
    /// Zeros between the bursts, and no tags. Call it before the flowgraph starts.
    void set_continuous(bool continuous) { continuous_ = continuous; }

    bool start() override;
    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    /// `kinds` says how many of the counts apply.
    BurstBlock(int padding, const std::string& length_tag_key, int kinds);

    /// A burst for each output, with `settings_` held. What it refuses is dropped and counted.
    /// `own` is the PDU's metadata, whose mode goes before the block's.
    virtual std::vector<Samples> build(Bytes payload, const Fields& own) = 0;

    mutable std::mutex settings_; ///< guards the format and the clock
    Tally tally_;

private:
    struct WaitingPdu {
        Bytes payload;
        std::optional<RadioTime> time;
        Fields metadata;
        std::size_t memory() const { return payload.size() + 64 + 64 * metadata.entries().size(); }
    };

    void accept(const pmt::pmt_t& message);
    bool build_next();
    void tag_all(int index, const char* key, const pmt::pmt_t& value);
    void tag_start(int index, std::size_t length);

    const pmt::pmt_t port_ = pmt::mp("pdus");
    BurstClock clock_;
    int padding_;
    std::string length_key_;
    bool continuous_ = false;

    std::deque<WaitingPdu> waiting_;
    std::size_t waiting_memory_ = 0;
    std::shared_ptr<Backlog> backlog_ = Backlog::make(*this);
    std::vector<Samples> bursts_;
    std::optional<RadioTime> requested_time_;
    bool was_timed_ = false;
    std::size_t written_ = 0;
};

} // namespace gr::mzf
