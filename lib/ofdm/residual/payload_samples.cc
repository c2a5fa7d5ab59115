// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/residual/payload_samples.h"

#include "ofdm/residual/sample_model.h"

namespace gr::mzf::ofdm
{

PayloadSamples::PayloadSamples(const Frame& frame, const PayloadPlan& plan, SymbolReader& reader,
                               FourierTransform& ifft)
    : plan_(plan), reader_(reader), ifft_(ifft), size_(plan.numerology->layout.fft_size),
      samples_(frame.samples.antennas())
{
    samples_.extend_to(plan_.length);
    reader_.tune(frame.tuning, plan_.numerology->bins);
    for (int a = 0; a < samples_.antennas(); ++a) {
        for (int offset = 0; offset < plan_.length; offset += size_) {
            const int first = std::min(offset, plan_.length - size_);
            reader_.read_samples(frame.samples, a, first, samples_.at(a, first));
        }
    }
    find_clipped(frame);
}

void PayloadSamples::find_clipped(const Frame& frame)
{
    for (int a = 0; a < samples_.antennas(); ++a) {
        const Sample* input = frame.samples.at(a, frame.tuning.origin - frame.tuning.leads[a]);
        const float level = clipping_level(input, plan_.length);
        for (int i = 0; level > 0 && i < plan_.symbols * size_; ++i) {
            const int offset = window(i / size_) + i % size_;
            for (const Sample direction :
                 {Sample(1, 0), Sample(-1, 0), Sample(0, 1), Sample(0, -1)}) {
                if (conj_times(direction, input[offset]).real() >= level) {
                    clipped_.push_back(
                        {a * plan_.symbols * size_ + i, direction * reader_.tone_turn(0, offset)});
                }
            }
        }
    }
}

Windows PayloadSamples::windows() const
{
    Windows windows({samples_.antennas(), plan_.symbols, size_});
    for (int a = 0; a < samples_.antennas(); ++a) {
        for (int s = 0; s < plan_.symbols; ++s) {
            std::copy_n(samples_.at(a, window(s)), size_, windows.at(a, s));
        }
    }
    return windows;
}

Windows PayloadSamples::windows_of(const ResourceGrid& grid)
{
    Windows windows({grid.antennas(), plan_.symbols, size_});
    std::fill_n(ifft_.input(), size_, 0);
    const Sample* values = grid.at();
    for (int first = 0; first < windows.size(); first += size_) {
        for (const int bin : plan_.numerology->bins) {
            ifft_.input()[bin] = *values++;
        }
        scale(ifft_.run(), 1 / static_cast<float>(size_), windows.at() + first, size_);
    }
    return windows;
}

ResourceGrid PayloadSamples::grid_of(const SampleBuffer& samples, const std::vector<int>& bins)
{
    const Tuning plain(0, samples.antennas());
    reader_.tune(plain, bins);
    ResourceGrid grid({samples.antennas(), plan_.symbols, reader_.count()});
    for (int a = 0; a < samples.antennas(); ++a) {
        for (int s = 0; s < plan_.symbols; ++s) {
            reader_.read(samples, a, window(s), grid.at(a, s));
        }
    }
    return grid;
}

int PayloadSamples::undo(const GainStep& step)
{
    const int first = window(step.symbol) + step.sample;
    for (int a = 0; a < samples_.antennas(); ++a) {
        scale(samples_.at(a, first), step.factors[a], samples_.at(a, first), plan_.length - first);
    }
    return first;
}

SampleBuffer PayloadSamples::mended(const Whitener* whitener, const std::vector<Outlier>& outliers,
                                    const Windows* gains) const
{
    SampleBuffer samples = whitener != nullptr ? whitener->apply(samples_) : samples_;
    for (const auto& [place, error] : outliers) {
        const int row = place / size_;
        *samples.at(row / plan_.symbols, window(row % plan_.symbols) + place % size_) -= error;
    }
    for (int a = 0; gains != nullptr && a < samples.antennas(); ++a) {
        // The first cell's gain serves the header too.
        Sample* next = samples.at(a, samples.begin());
        for (int cell = 0; cell < plan_.symbols * gains->samples(); ++cell) {
            const Sample gain = gains->at(a)[cell];
            // An antenna that has gone must not have its noise raised without end.
            const Sample inverse = std::conj(gain) / std::max(energy(gain), 0.01F);
            const int end = window(cell / gains->samples()) +
                            (cell % gains->samples() + 1) * SampleModel::kCell;
            for (; next < samples.at(a, end); ++next) {
                *next = times(*next, inverse);
            }
        }
    }
    return samples;
}

} // namespace gr::mzf::ofdm
