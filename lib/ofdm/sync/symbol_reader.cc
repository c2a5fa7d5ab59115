// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sync/symbol_reader.h"

#include <cstring>

namespace gr::mzf::ofdm
{

void SymbolReader::tune(const Tuning& tuning, const std::vector<int>& bins)
{
    tuning_ = &tuning;
    bins_ = &bins;
    tones_.resize((1 + tuning.spurs.size()) * size_);
    write_tone(0, tones_.data());
    for (std::size_t i = 0; i < tuning.spurs.size(); ++i) {
        write_tone(tuning.spurs[i].frequency, &tones_[(i + 1) * size_]);
    }
}

void SymbolReader::write_tone(double frequency, Sample* out) const
{
    write_ramp(frequency - tuning_->frequency, out, size_);
}

Sample SymbolReader::load(const SampleBuffer& buffer, int antenna, int offset)
{
    const Sample* input = buffer.at(antenna, tuning_->origin + offset - tuning_->leads[antenna]);
    Sample dc = tuning_->dc[antenna];
    if (const Sample image = tuning_->images[antenna]; image != Sample()) {
        const auto without_image = [=](Sample y) { return y - conj_times(y, image); };
        std::transform(input, input + size_, fft_.input(), without_image);
        input = fft_.input();
        dc = without_image(dc);
    }
    multiply(input, tones_.data(), fft_.input(), size_, dc);
    const Sample* tone = tones_.data();
    for (const Spur& spur : tuning_->spurs) {
        const Sample amplitude = times(spur.amplitudes[antenna], phasor(spur.frequency * offset));
        add_scaled(tone += size_, -amplitude, fft_.input(), size_);
    }
    return tone_turn(0, offset) * tuning_->gains[antenna];
}

void SymbolReader::read_samples(const SampleBuffer& buffer, int antenna, int offset,
                                Sample* samples)
{
    scale(fft_.input(), load(buffer, antenna, offset), samples, size_);
}

void SymbolReader::read(const SampleBuffer& buffer, int antenna, int offset, Sample* values)
{
    transform(load(buffer, antenna, offset), values);
    // 60 dB over the strongest training that can be: no signal, and its squares would overflow.
    constexpr float kMostEnergy = 1e14F;
    if (!(energy(values, count()) < kMostEnergy)) {
        std::fill_n(values, count(), 0);
    }
}

void SymbolReader::read_tone(double frequency, Sample* values)
{
    write_tone(frequency, fft_.input());
    transform(1, values);
}

void SymbolReader::transform(Sample factor, Sample* values)
{
    const Sample* spectrum = fft_.run();
    Sample* next = values;
    for (const int bin : *bins_) {
        std::memcpy(next++, &spectrum[bin], sizeof(Sample)); // one move, not two
    }
    scale(values, factor, values, count());
}

} // namespace gr::mzf::ofdm
