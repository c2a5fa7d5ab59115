// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/pilot_blocks.h>

#include <gnuradio/mzf/options.h>

#include "blocks/common/pmt_fields.h"
#include "blocks/common/ports.h"
#include "blocks/pilots/stage_block.h"
#include "flat/counting_receiver.h"
#include "flat/sync_receiver.h"
#include "flat/transmitter.h"
#include "support/bad_samples.h"

namespace gr::mzf
{
namespace
{

class pilot_inserter_impl final : public pilot_inserter, public StageBlock
{
public:
    explicit pilot_inserter_impl(const flat::Format& format)
        : gr::block("pilot_inserter", ports(format.n_tx, sizeof(Sample)),
                    ports(format.n_tx, sizeof(Sample))),
          StageBlock(format.n_tx), format_(format)
    {
    }

private:
    flat::Stage& restart() override { return transmitter_.emplace(format_); }

    flat::Format format_;
    std::optional<flat::Transmitter> transmitter_;
};

class channel_estimator_impl final : public channel_estimator, public StageBlock
{
public:
    channel_estimator_impl(int n_rx, const flat::Format& format, int delay,
                           const std::string& tag_key)
        : gr::block("channel_estimator", ports(n_rx, sizeof(Sample)), ports(n_rx, sizeof(Sample))),
          StageBlock(n_rx), antennas_(n_rx), format_(format),
          delay_(in_range("delay", delay, 0, 1 << 30)), key_(pmt::mp(tag_key))
    {
        message_port_register_out(report_port_);
    }

    Counts counts() const override { return tally_.counts(); }

private:
    // A search this long, in intervals, is worth a warning.
    static constexpr double kLongSearch = 1000;

    flat::Stage& restart() override
    {
        losses_seen_ = 0;
        next_complaint_ = kLongSearch;
        has_given_ = false;
        if (format_.sync) {
            return synced_.emplace(antennas_, format_, delay_);
        }
        return counting_.emplace(antennas_, format_, delay_);
    }

    void announce(const flat::IntervalEstimate& estimate, std::uint64_t offset) override
    {
        tally_.add(intervals);
        tally_.add(skipped_samples, estimate.skipped);
        if (!estimate.pilots_fit) {
            tally_.warn(no_pilots, 1,
                        "the pilots are not where they should be: the two ends differ, delay is "
                        "wrong, samples were lost or the signal is too weak. With sync at both "
                        "ends, this block finds them");
        }
        const auto& noise = estimate.noise_var;
        const pmt::pmt_t noise_var =
            noise.empty() ? nullptr : pmt::init_f32vector(noise.size(), noise);
        const auto& cov = estimate.noise_cov;
        add_item_tag(
            0, offset, key_,
            make_fields(
                {{"H", pmt::init_c32vector(estimate.channel.size(), estimate.channel)},
                 {"noise_var", noise_var},
                 {"noise_cov", cov.empty() ? nullptr : pmt::init_c64vector(cov.size(), cov)},
                 // The pilots carry the transmitter's error too, so their noise already holds it.
                 {"tx_evm", noise_var ? pmt::from_double(0) : nullptr},
                 {"length", pmt::from_long(format_.interval)},
                 {"unreliable", estimate.pilots_fit ? nullptr : pmt::mp("no_pilots")}}));
        if (estimate.skipped > 0 && has_given_) {
            add_item_tag(0, offset, pmt::mp("resync"), pmt::from_uint64(estimate.skipped));
        }
        has_given_ = true;
        next_complaint_ = kLongSearch;
        if (!pmt::is_null(message_subscribers(report_port_))) {
            const pmt::pmt_t figures =
                make_fields({{"offset", pmt::from_uint64(offset)},
                             {"snr_db", noise_var ? pmt::from_double(estimate.snr_db) : nullptr},
                             {"noise_var", noise_var},
                             {"frequency_offset", pmt::from_double(estimate.frequency_offset)},
                             {"clock_offset", pmt::from_double(estimate.clock_offset)}});
            message_port_pub(report_port_, with_counts(figures, counts()));
        }
    }

    void inspect(const Sample* samples, int count) override
    {
        tally_.warn(bad_samples, count_bad(samples, count),
                    "the input holds NaN or infinite samples; an antenna that has them in its "
                    "pilots is left out of that interval");
    }

    void watch(bool has_finished) override
    {
        if (!synced_) {
            return;
        }
        tally_.warn(sync_losses, synced_->losses() - std::exchange(losses_seen_, synced_->losses()),
                    "the pilots stayed away: samples were lost, or the signal faded or ended");
        const double missed = synced_->intervals_missed();
        if (missed > next_complaint_ || (has_finished && !has_given_ && missed > 1)) {
            next_complaint_ = missed + kLongSearch;
            tally_.warn(no_pilots, 1, "no pilots in ", std::lround(missed),
                        " intervals. Both ends need sync, and the same n_tx, interval, "
                        "pilot_length and sps; the frequency offset must be under ",
                        100 * flat::PilotFinder::kMostOffset, " % of the symbol rate");
        }
    }

    const pmt::pmt_t report_port_ = pmt::mp("report");
    int antennas_;
    flat::Format format_;
    int delay_;
    pmt::pmt_t key_;
    std::optional<flat::CountingReceiver> counting_;
    std::optional<flat::SyncReceiver> synced_;
    std::uint64_t losses_seen_ = 0;
    double next_complaint_ = kLongSearch;
    bool has_given_ = false;
};

} // namespace

pilot_inserter::sptr pilot_inserter::make(int n_tx, int interval, int pilot_length,
                                          const std::optional<PilotSync>& sync)
{
    const auto [sps, rolloff] = sync.value_or(PilotSync());
    return gnuradio::make_block_sptr<pilot_inserter_impl>(
        flat::Format{n_tx, interval, pilot_length, sync.has_value(), sps, rolloff}.checked());
}

channel_estimator::sptr channel_estimator::make(int n_rx, int n_tx, int interval, int pilot_length,
                                                int delay, const std::string& tag_key,
                                                const std::optional<PilotSync>& sync)
{
    const auto [sps, rolloff] = sync.value_or(PilotSync());
    return gnuradio::make_block_sptr<channel_estimator_impl>(
        in_range("n_rx", n_rx, 1, kMaxAntennas),
        flat::Format{n_tx, interval, pilot_length, sync.has_value(), sps, rolloff}.checked(), delay,
        tag_key);
}

} // namespace gr::mzf
