// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/subtraction.h"

#include "ofdm/residual/gain_fit.h"
#include "ofdm/residual/waveform_models.h"
#include "support/interruption.h"

namespace gr::mzf::ofdm
{
namespace
{

/// Builds the copy, stretch by stretch. Time counts from the first tap's first sample.
class Copier
{
public:
    Copier(const SampleBuffer& input, const Frame& frame, const Waveform& sent, int lead)
        : input_(input), tuning_(frame.tuning), sent_(sent), layout_(frame.plan.numerology->layout),
          // The paths lie around the middle of the prefix, and the radios' filters spread them.
          channel_(sent.streams, std::min(spread() + 12, kMostTaps)),
          start_(tuning_.origin - lead - delay() + spread() / 2),
          known_(whole_cells(static_cast<int>(frame.end() - start_))),
          levels_(frame.training.levels), copy_(input.antennas())
    {
        std::for_each(levels_.begin(), levels_.end(), [](float& level) { level += 1e-18F; });
    }

    SampleBuffer run()
    {
        const int length =
            std::max(static_cast<int>(sent_.streams[0].size()) + channel_.taps(), known_);
        copy_.restart(start_ - *std::max_element(tuning_.leads.begin(), tuning_.leads.end()), 0);
        copy_.extend_to(start_ + length);
        const int body = sent_.preamble > 0 ? whole_cells(sent_.preamble + delay()) : 0;
        // Each term takes its share of whatever else is there, and 40 ppm move a path by 0.08
        // samples.
        int stretches = std::max((known_ - body) / std::max(2048, 32 * channel_.terms()), 1);
        double phase = 0;
        for (int first = body; stretches > 0; --stretches) {
            interruption_point();
            const int count = whole_cells((known_ - first) / stretches);
            const Windows received = derotated(first, count, phase);
            if (first == body) { // so short that the phase holds
                channel_.fit(received, first,
                             std::min(count, std::max(512, 12 * channel_.terms())));
            }
            const SampleModel found = fit(received, first, channel_, true).model;
            write(found, channel_, first, stretches > 1 ? count : length - first, phase);
            if (first == body && body > 0) {
                copy_preamble(body);
            }
            Sample turn;
            for (int a = 0; a < input_.antennas(); ++a) {
                turn += found.gains.at(a + 1)[-1];
            }
            phase += std::arg(turn);
            first += count;
        }
        if (body > 0) {
            take_whole(start_ + body);
        }
        return std::move(copy_);
    }

private:
    static constexpr int kCell = SampleModel::kCell;
    static constexpr int kMostTaps = 64;

    struct Fit {
        SampleModel model;
        float error = 0;
    };

    static int whole_cells(int samples) { return samples / kCell * kCell; }
    int spread() const { return std::max(layout_.prefix, layout_.training_prefix / 2); }
    /// Of the middle tap, where the paths are.
    int delay() const { return channel_.taps() / 2; }

    Samples oscillator(int first, int count, double phase) const
    {
        Samples ramp(count);
        write_ramp(-tuning_.frequency, ramp.data(), count);
        scale(ramp.data(), phasor(-tuning_.frequency * first - phase), ramp.data(), count);
        return ramp;
    }

    Windows derotated(int first, int count, double phase) const
    {
        const Samples ramp = oscillator(first, count, phase);
        Windows received({input_.antennas(), 1, count});
        for (int a = 0; a < input_.antennas(); ++a) {
            const Sample* row = input_.at(a, start_ + first - tuning_.leads[a]);
            multiply(row, ramp.data(), received.at(a), count,
                     sum(row, count) / static_cast<float>(count));
            scale(received.at(a), 1 / levels_[a], received.at(a), count);
        }
        return received;
    }

    static void follow_gains(Fit& fit)
    {
        fit.model.reset_gains();
        GainFit found = fit_gains(fit.model);
        fit.model.gains = std::move(found.gains);
        fit.error = found.error;
    }

    /// The gains, the taps and the joints in turn, as each hides the others' finer points.
    Fit fit(const Windows& received, int first, TappedChannel& channel, bool refit) const
    {
        constexpr int kRounds = 3;
        Fit found{SampleModel(received)};
        Windows& signal = found.model.signal = channel.output(first, received.shape());
        follow_gains(found);
        Windows joints;
        for (int round = 0; round < kRounds && (round == 0 || !joints.empty()); ++round) {
            Windows errors = found.model.derotated();
            if (refit) {
                Windows linear = errors;
                add_scaled(joints.at(), -1, linear.at(), joints.size());
                channel.fit(linear, first, received.samples());
            }
            signal = channel.output(first, received.shape());
            add_scaled(signal.at(), -1, errors.at(), errors.size());
            joints = joint_errors(errors, first - delay(), sent_, layout_.fft_size);
            add_scaled(joints.at(), 1, signal.at(), joints.size());
            follow_gains(found);
        }
        return found;
    }

    /// Taps of its own take more of another frame with them, so they must do clearly better.
    void copy_preamble(int count)
    {
        const Windows received = derotated(0, count, 0);
        TappedChannel own = channel_;
        own.fit(received, 0, count);
        const Fit apart = fit(received, 0, own, true);
        const Fit alike = fit(received, 0, channel_, false);
        const float share = 4.0F * static_cast<float>(own.taps()) / static_cast<float>(count);
        write((apart.error < (1 - share) * alike.error ? apart : alike).model, own, 0, count, 0);
    }

    /// No model can be learnt of a joint that comes once, so its wrong samples go whole.
    void take_whole(std::int64_t joint)
    {
        constexpr int kReach = 16;
        constexpr int kBeside = 32;
        for (int a = 0; a < input_.antennas(); ++a) {
            const std::int64_t first = joint - tuning_.leads[a] - kReach - kBeside;
            Samples left(input_.at(a, first), input_.at(a, first + 2 * (kReach + kBeside)));
            add_scaled(copy_.at(a, first), -1, left.data(), static_cast<int>(left.size()));
            const float usual = std::max(energy(left.data(), kBeside),
                                         energy(&left[kBeside + 2 * kReach], kBeside)) /
                                kBeside;
            for (int i = kBeside; i < kBeside + 2 * kReach; ++i) {
                *copy_.at(a, first + i) += energy(left[i]) > 6 * usual ? left[i] : 0;
            }
        }
    }

    /// `count` may be more than was fitted, for the echoes after the frame's end.
    void write(const SampleModel& found, const TappedChannel& channel, int first, int count,
               double phase)
    {
        const int fitted = found.signal.samples();
        const Samples ramp = oscillator(first, count, phase);
        const Windows echoes =
            count > fitted ? channel.output(first + fitted, {input_.antennas(), 1, count - fitted})
                           : Windows();
        for (int a = 0; a < input_.antennas(); ++a) {
            Sample* out = copy_.at(a, start_ + first - tuning_.leads[a]);
            for (int i = 0; i < count; ++i) {
                const Sample gain =
                    *found.gains.at(a, 0, std::min(i, fitted - 1) / kCell) * levels_[a];
                const Sample value =
                    i < fitted ? *found.signal.at(a, 0, i) : *echoes.at(a, 0, i - fitted);
                out[i] = times(gain, conj_times(ramp[i], value));
            }
        }
    }

    const SampleBuffer& input_;
    const Tuning& tuning_;
    const Waveform& sent_;
    const OfdmLayout& layout_;
    TappedChannel channel_;
    std::int64_t start_;
    int known_; ///< samples up to the frame's end
    std::vector<float> levels_;
    SampleBuffer copy_;
};

} // namespace

SampleBuffer received_copy(const SampleBuffer& input, const Frame& frame, const Waveform& sent,
                           int lead)
{
    SampleBuffer copy = Copier(input, frame, sent, lead).run();
    for (int a = 0; a < copy.antennas(); ++a) {
        const auto length = static_cast<int>(copy.end() - copy.begin());
        const float there =
            energy(input.at(a, copy.begin()), static_cast<int>(frame.end() - copy.begin()));
        if (!(energy(copy.at(a, copy.begin()), length) < 4 * there)) { // the fit has overflowed
            std::fill_n(copy.at(a, copy.begin()), length, 0);
        }
    }
    return copy;
}

} // namespace gr::mzf::ofdm
