// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/pilot_blocks.h>

#include <gnuradio/mzf/options.h>

#include "blocks/common/ports.h"
#include "blocks/common/scheduler.h"
#include "support/checks.h"
#include "support/vector_math.h"

namespace gr::mzf
{
namespace
{

constexpr int kMaxPilots = 4096;
constexpr int kMaxInterval = 1 << 30;

/// (stream, pilot): rows of the DFT matrix, times a chirp that spreads them over the band.
Samples orthogonal_pilots(int streams, int length)
{
    in_range("pilot_length", length, streams, kMaxPilots);
    Samples pilots;
    for (int stream = 0; stream < streams; ++stream) {
        for (int i = 0; i < length; ++i) {
            pilots.push_back(phasor(kTwoPi * i * (stream + i / 2.0) / length));
        }
    }
    return pilots;
}

/// The rhythm that both blocks follow: `pilots` items, then `interval` items, and so on.
class PilotBlock : virtual public gr::block
{
public:
    bool start() override
    {
        // Only a restart brings new buffers; unlock() keeps the place in the interval.
        if (!buffers_.remember(*this)) {
            reset();
        }
        return true;
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

protected:
    PilotBlock(int n_tx, int interval, int pilot_length)
        : streams_(n_tx), pilot_length_(pilot_length),
          period_(in_range("interval", interval, 1, kMaxInterval) + pilot_length),
          pilots_(orthogonal_pilots(n_tx, pilot_length))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    virtual void reset() { phase_ = 0; }
    void advance(int count) { phase_ = (phase_ + count) % period_; }

    /// Tags on items that are not copied go to the next item that is.
    void forward_tags(int port, int from, int to, int count, bool copied)
    {
        std::vector<tag_t> tags;
        const std::uint64_t first = nitems_read(port) + from;
        get_tags_in_range(tags, port, first, first + count);
        for (tag_t& tag : tags) {
            tag.offset = nitems_written(port) + to + (copied ? tag.offset - first : 0);
            add_item_tag(port, tag);
        }
    }

    void copy_symbols(const gr_vector_const_void_star& inputs, gr_vector_void_star& outputs,
                      int from, int to, int count)
    {
        for (int port = 0; port < static_cast<int>(inputs.size()); ++port) {
            std::copy_n(static_cast<const Sample*>(inputs[port]) + from, count,
                        static_cast<Sample*>(outputs[port]) + to);
            forward_tags(port, from, to, count, true);
        }
    }

    int streams_;
    int pilot_length_;
    int period_;
    Samples pilots_;
    int phase_ = 0;

private:
    InputBuffers buffers_;
};

class pilot_inserter_impl final : public pilot_inserter, public PilotBlock
{
public:
    pilot_inserter_impl(int n_tx, int interval, int pilot_length)
        : gr::block("pilot_inserter", ports(n_tx, sizeof(Sample)), ports(n_tx, sizeof(Sample))),
          PilotBlock(n_tx, interval, pilot_length)
    {
    }

    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int offered = *std::min_element(available.begin(), available.end());
        int consumed = 0;
        int produced = 0;
        while (consumed < offered && produced < space) {
            int count = 0;
            if (phase_ < pilot_length_) {
                count = std::min(space - produced, pilot_length_ - phase_);
                for (int stream = 0; stream < streams_; ++stream) {
                    std::copy_n(&pilots_[stream * pilot_length_ + phase_], count,
                                static_cast<Sample*>(outputs[stream]) + produced);
                }
            } else {
                count = std::min({space - produced, offered - consumed, period_ - phase_});
                copy_symbols(inputs, outputs, consumed, produced, count);
                consumed += count;
            }
            produced += count;
            advance(count);
        }
        consume_each(consumed);
        return produced;
    }
};

class channel_estimator_impl final : public channel_estimator, public PilotBlock
{
public:
    channel_estimator_impl(int n_rx, int n_tx, int interval, int pilot_length, int delay,
                           const std::string& tag_key)
        : gr::block("channel_estimator", ports(n_rx, sizeof(Sample)), ports(n_rx, sizeof(Sample))),
          PilotBlock(n_tx, interval, pilot_length), antennas_(n_rx),
          delay_(in_range("delay", delay, 0, kMaxInterval)), key_(pmt::mp(tag_key)),
          received_(n_rx * pilot_length), noise_(n_rx)
    {
    }

    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int offered = *std::min_element(available.begin(), available.end());
        int consumed = std::min(offered, to_skip_);
        int produced = 0;
        to_skip_ -= consumed;
        while (consumed < offered && produced < space) {
            int count = 0;
            if (phase_ < pilot_length_) {
                count = std::min(offered - consumed, pilot_length_ - phase_);
                for (int antenna = 0; antenna < antennas_; ++antenna) {
                    std::copy_n(static_cast<const Sample*>(inputs[antenna]) + consumed, count,
                                &received_[antenna * pilot_length_ + phase_]);
                    forward_tags(antenna, consumed, produced, count, false);
                }
            } else {
                if (phase_ == pilot_length_) {
                    add_item_tag(0, nitems_written(0) + produced, key_, estimate());
                }
                count = std::min({space - produced, offered - consumed, period_ - phase_});
                copy_symbols(inputs, outputs, consumed, produced, count);
                produced += count;
            }
            consumed += count;
            advance(count);
        }
        consume_each(consumed);
        return produced;
    }

private:
    void reset() override
    {
        PilotBlock::reset();
        to_skip_ = delay_;
        averaged_ = 0;
    }

    pmt::pmt_t estimate()
    {
        const auto length = static_cast<float>(pilot_length_);
        Samples channel;
        std::vector<float> residuals;
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            Sample* rest = &received_[antenna * pilot_length_];
            for (int stream = 0; stream < streams_; ++stream) {
                const Sample* sent = &pilots_[stream * pilot_length_];
                channel.push_back(inner(sent, rest, pilot_length_) / length);
                for (int i = 0; i < pilot_length_; ++i) {
                    rest[i] -= times(channel.back(), sent[i]);
                }
            }
            residuals.push_back(energy(rest, pilot_length_));
        }
        auto dict = pmt::dict_add(pmt::make_dict(), pmt::mp("H"),
                                  pmt::init_c32vector(channel.size(), channel));
        if (pilot_length_ > streams_) {
            average_noise(residuals);
            dict =
                pmt::dict_add(dict, pmt::mp("noise_var"), pmt::init_f32vector(antennas_, noise_));
        }
        return dict;
    }

    /// One interval has too few spare pilots, so about 256 of them are averaged.
    void average_noise(const std::vector<float>& residuals)
    {
        const auto is_finite = [](float value) { return std::isfinite(value); };
        if (!std::all_of(residuals.begin(), residuals.end(), is_finite)) {
            return;
        }
        const int spare = pilot_length_ - streams_;
        averaged_ = std::min(averaged_ + 1, 1 + 256 / spare);
        const float with_estimation_error =
            1 + static_cast<float>(streams_) / static_cast<float>(pilot_length_);
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            const float now =
                residuals[antenna] * with_estimation_error / static_cast<float>(spare);
            noise_[antenna] += (now - noise_[antenna]) / static_cast<float>(averaged_);
        }
    }

    int antennas_;
    int delay_;
    pmt::pmt_t key_;
    Samples received_; ///< (antenna, pilot)
    std::vector<float> noise_;
    int averaged_ = 0;
    int to_skip_ = 0;
};

} // namespace

pilot_inserter::sptr pilot_inserter::make(int n_tx, int interval, int pilot_length)
{
    in_range("n_tx", n_tx, 1, kMaxStreams);
    return gnuradio::make_block_sptr<pilot_inserter_impl>(n_tx, interval, pilot_length);
}

channel_estimator::sptr channel_estimator::make(int n_rx, int n_tx, int interval, int pilot_length,
                                                int delay, const std::string& tag_key)
{
    in_range("n_rx", n_rx, 1, kMaxAntennas);
    in_range("n_tx", n_tx, 1, kMaxStreams);
    return gnuradio::make_block_sptr<channel_estimator_impl>(n_rx, n_tx, interval, pilot_length,
                                                             delay, tag_key);
}

} // namespace gr::mzf
