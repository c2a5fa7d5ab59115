// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/ofdm_demodulator.h>

#include "blocks/common/pmt_fields.h"
#include "blocks/common/ports.h"
#include "blocks/common/scheduler.h"
#include "blocks/packets/frame_messages.h"
#include "blocks/packets/sample_intake.h"
#include "ofdm/control/frame_decoder.h"
#include "packet/packet_format.h"

namespace gr::mzf
{
namespace
{

class ofdm_demodulator_impl final : public ofdm_demodulator, public SampleIntake
{
public:
    ofdm_demodulator_impl(const OfdmLayout& layout, int n_rx, const OfdmFormat& fixed,
                          const Options& options)
        : gr::block("ofdm_demodulator", ports(n_rx, sizeof(Sample)),
                    gr::io_signature::make(n_rx, n_rx + layout.streams,
                                           static_cast<int>(sizeof(Sample)) * layout.data_count())),
          SampleIntake(n_rx), format_(layout, fixed), finder_(format_, n_rx),
          decoder_(layout.fft_size, {options}, nullptr)
    {
        const Optimizer refuses_bad_options_now(n_rx, layout.streams, Alphabet(4), options);
        ask_for_long_input(*this, 32768);
        // Room for several frames, so that the detector's round trip to its optimizer is hidden.
        for (int port = 0; port < n_rx + layout.streams; ++port) {
            set_min_output_buffer(port, 512);
        }
    }

    Counts counts() const override
    {
        return merged(finder_.counts(), counters_.counts(), intake_counts());
    }

    bool stop() override
    {
        emitted_ = 0; // what was written of a frame goes with the buffers
        return SampleIntake::stop();
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), frame_ ? 0 : 1);
    }

    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int end = antennas_.line_up(available);
        int consumed = 0;
        int produced = 0;
        const bool succeeded = attempt([&] {
            while (frame_ ? produced < space : consumed < end) {
                if (frame_) {
                    produced += emit(outputs, produced, space - produced);
                } else {
                    consumed += feed(inputs, consumed, end, true);
                }
                // Now rather than at the next call: after the last input there may be none.
                if (!frame_ && (frame_ = finder_.next())) {
                    counters_.add(0);
                    decoder_.estimate(*frame_);
                    emitted_ = 0;
                }
            }
        });
        if (!succeeded) {
            frame_.reset();
        }
        consume_each(consumed);
        return produced;
    }

private:
    const ofdm::FrameFinder& finder() const override { return finder_; }
    void push(const Sample* const* rows, int count) override { finder_.push(rows, count); }
    void restart(std::int64_t position) override { finder_.restart(position); }

    void add_tags(std::uint64_t first, int count)
    {
        const ofdm::Observation& observation = frame_->observation;
        if (emitted_ == 0) {
            add_item_tag(0, first, pmt::mp(kFrameKey),
                         with_figures(frame_->figures, radio_fields(*frame_)));
        }
        for (std::size_t i = 0; i < observation.segments.size(); ++i) {
            const auto& [first_symbol, channel] = observation.segments[i];
            const bool is_last = i + 1 == observation.segments.size();
            const int end =
                is_last ? observation.symbols() : observation.segments[i + 1].first_symbol;
            const int index = first_symbol - emitted_;
            if (index >= 0 && index < count) {
                add_item_tag(0, first + index, pmt::mp("channel"),
                             make_fields({{"H", pmt::init_c32vector(channel.size(), channel.at())},
                                          {"noise_var", pmt::from_double(observation.noise_var)},
                                          {"tx_evm", pmt::from_double(observation.tx_evm)},
                                          {"length", pmt::from_long(end - first_symbol)},
                                          {"order", pmt::from_long(observation.order)}}));
            }
        }
    }

    int emit(gr_vector_void_star& outputs, int at, int space)
    {
        const ofdm::Observation& observation = frame_->observation;
        const int count = std::min(space, observation.symbols() - emitted_);
        add_tags(nitems_written(0) + at, count);
        for (int port = 0; port < static_cast<int>(outputs.size()); ++port) {
            const bool is_plot = port >= observation.antennas();
            if (is_plot && frame_->equalized.empty()) {
                decoder_.equalize(*frame_);
            }
            const Sample* row = is_plot
                                    ? frame_->equalized.at(port - observation.antennas(), emitted_)
                                    : observation.received.at(port, emitted_);
            std::copy_n(row, count * observation.subcarriers(),
                        static_cast<Sample*>(outputs[port]) + at * observation.subcarriers());
        }
        if ((emitted_ += count) == observation.symbols()) {
            frame_.reset();
        }
        return count;
    }

    packet::PacketFormat format_;
    ofdm::FrameFinder finder_;
    ofdm::FrameDecoder decoder_;
    std::unique_ptr<ofdm::Frame> frame_;
    int emitted_ = 0;
    Counters counters_{{"frames"}};
};

} // namespace

ofdm_demodulator::sptr ofdm_demodulator::make(const OfdmLayout& layout, int n_rx,
                                              const OfdmFormat& fixed, const Options& options)
{
    layout.validate();
    in_range("n_rx", n_rx, 1, OfdmLayout::kMaxAntennas);
    return gnuradio::make_block_sptr<ofdm_demodulator_impl>(layout, n_rx, fixed, options);
}

} // namespace gr::mzf
