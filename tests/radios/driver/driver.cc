// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver with no hardware: driver=mzftest, and for UHD also type=soapy. Its arguments:
//   serial    tells two radios apart
//   channels  1 or 2
//   clock     in Hz, divided by 1 to 512
//   loss      in dB, of the strongest path to it
//   ppm       the error of its reference
//   fault     one of `radio check`'s; busy; or, once it sends above 0 dB, ctrl_c or unplugged
//   log       a file for its settings and bursts
#include "front_end.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <unistd.h>

#include <csignal>
#include <fstream>
#include <thread>
#include <utility>

namespace
{

using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::size_t;
using std::string;
using Names = std::vector<string>;
using Seconds = std::chrono::duration<double>;

Ether ether;

string argument(const Kwargs& args, const string& key, const string& otherwise)
{
    return args.contains(key) ? args.at(key) : otherwise;
}

class Radio final : public SoapySDR::Device
{
public:
    explicit Radio(const Kwargs& args)
        : fault_(argument(args, "fault", "")),
          front_(fault_, std::stof(argument(args, "loss", "80"))),
          channels_(std::stoul(argument(args, "channels", "2"))),
          clock_(std::stod(argument(args, "clock", "40e6"))),
          reference_(1 + 1e-6 * std::stod(argument(args, "ppm", "0"))),
          log_(argument(args, "log", "/dev/null"), std::ios::app)
    {
    }

    string getDriverKey() const override { return "mzftest"; }
    string getHardwareKey() const override { return "mzftest"; }
    size_t getNumChannels(int /*way*/) const override { return channels_; }
    double getMasterClockRate() const override { return clock_; }
    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    Names listTimeSources() const override { return listClockSources(); }
    void setClockSource(const string& source) override { note("clock_source", source); }
    void setTimeSource(const string& source) override { note("time_source", source); }

    Names listAntennas(int way, size_t /*channel*/) const override
    {
        return way == SOAPY_SDR_TX ? Names{"TX/RX", "TX", "BAND2"} : Names{"RX2", "RX", "LNAH"};
    }
    void setAntenna(int way, size_t channel, const string& name) override
    {
        note(side(way), "antenna", channel, name);
    }

    Names listGains(int /*way*/, size_t /*channel*/) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int /*way*/, size_t /*channel*/,
                                 const string& /*name*/) const override
    {
        return {0, 60, 0.5};
    }
    void setGain(int way, size_t channel, const string& /*name*/, double db) override
    {
        const std::lock_guard lock(ether.mutex);
        sides_[way].gains.at(channel) = static_cast<float>(std::pow(10, db / 20));
        note(side(way), "gain", channel, db);
    }
    double getGain(int way, size_t channel, const string& /*name*/) const override
    {
        return 20 * std::log10(sides_[way].gains.at(channel));
    }

    Names listFrequencies(int /*way*/, size_t /*channel*/) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int /*way*/, size_t /*channel*/, const string& name) const override
    {
        return {name == "RF" ? SoapySDR::Range(70e6, 6e9) : SoapySDR::Range(-20e6, 20e6)};
    }
    void setFrequency(int way, size_t channel, const string& name, double hertz,
                      const Kwargs& /*args*/) override
    {
        const SoapySDR::Range range = getFrequencyRange(way, channel, name)[0];
        const std::lock_guard lock(ether.mutex);
        sides_[way].tuning[name == "BB"] = std::clamp(hertz, range.minimum(), range.maximum());
        note(side(way), name, channel, std::llround(hertz));
    }
    double getFrequency(int way, size_t /*channel*/, const string& name) const override
    {
        return sides_[way].tuning[name == "BB"];
    }

    RangeList getSampleRateRange(int /*way*/, size_t /*channel*/) const override
    {
        return {{clock_ / 512, clock_}};
    }
    void setSampleRate(int way, size_t /*channel*/, double rate) override
    {
        sides_[way].rate = clock_ / std::clamp(std::round(clock_ / rate), 1.0, 512.0);
        note(side(way), "rate", std::llround(sides_[way].rate));
    }
    double getSampleRate(int way, size_t /*channel*/) const override { return sides_[way].rate; }

    bool hasHardwareTime(const string& /*what*/) const override { return true; }
    long long getHardwareTime(const string& what) const override
    {
        const std::lock_guard lock(ether.mutex);
        ether.update();
        return std::llround(1e9 * ((what == "PPS" ? std::floor(ether.now) : ether.now) - epoch_));
    }
    void setHardwareTime(long long time, const string& what) override
    {
        const std::lock_guard lock(ether.mutex);
        ether.update();
        epoch_ = (what == "PPS" ? std::ceil(ether.now) : ether.now) - seconds(time);
    }

    Stream* setupStream(int way, const string& format, const std::vector<size_t>& channels,
                        const Kwargs& /*args*/) override
    {
        if (format != "CF32" || fault_ == "busy") {
            throw std::runtime_error("no " + format + " stream is free");
        }
        sides_[way].streamed = channels.size();
        return reinterpret_cast<Stream*>(&sides_[way]);
    }
    size_t getStreamMTU(Stream* /*stream*/) const override { return kPacket; }

    int activateStream(Stream* stream, int flags, long long time, size_t /*count*/) override
    {
        const std::lock_guard lock(ether.mutex);
        if (listens(stream)) {
            ether.update();
            if ((flags & SOAPY_SDR_HAS_TIME) != 0) {
                ether.now = std::max(ether.now, epoch_ + seconds(time));
            }
            ether.heard = active_ = true;
            since_overflow_ = 0;
        }
        return 0;
    }
    int deactivateStream(Stream* stream, int /*flags*/, long long /*time*/) override
    {
        const std::lock_guard lock(ether.mutex);
        ether.update();
        if (!listens(stream)) {
            end_burst();
        } else if (active_) {
            ether.heard = active_ = false;
        }
        return 0;
    }

    int writeStream(Stream* /*stream*/, const void* const* buffers, size_t count, int& flags,
                    long long time, long /*timeout*/) override
    {
        const Side& tx = sides_[SOAPY_SDR_TX];
        std::unique_lock lock(ether.mutex);
        ether.update();
        if (!ether.in_burst) {
            begin_burst((flags & SOAPY_SDR_HAS_TIME) != 0, epoch_ + seconds(time));
        }
        const auto ahead = [] { return static_cast<double>(ether.end()) - ether.now * ether.rate; };
        while (ahead() > kFifo + 0.2 * ether.rate * ether.heard) {
            ether.changed.wait_for(lock, Seconds(0.005));
            ether.update();
        }
        if (ether.samples.empty() && ahead() < 0) {
            ether.first = std::llround(ether.now * ether.rate); // it ran dry, with no one to hear
        }
        for (size_t i = 0; i < count; ++i) {
            Pair& sent = ether.samples.emplace_back();
            for (size_t c = 0; c < tx.streamed; ++c) {
                const Sample sample = static_cast<const Sample*>(buffers[c])[i];
                peak_ = std::max(peak_, std::norm(sample));
                sent[c] = front_.amplified(sample, tx.gains[c]);
            }
        }
        if ((flags & SOAPY_SDR_END_BURST) != 0) {
            end_burst();
        }
        ether.changed.notify_all();
        return static_cast<int>(count);
    }

    int readStream(Stream* /*stream*/, void* const* buffers, size_t count, int& flags,
                   long long& time, long timeout) override
    {
        const Side& rx = sides_[SOAPY_SDR_RX];
        const double rate = rx.rate * reference_ * (fault_ == "wrong_rate" ? 1.04 : 1);
        count = std::min(count, kPacket);
        const double duration = static_cast<double>(count) / rate;
        std::this_thread::sleep_for(Seconds(duration));
        std::unique_lock lock(ether.mutex);
        const auto ready = [&] {
            const double needed = (ether.now + duration) * ether.rate + Ether::kReach + 1;
            return !ether.in_burst || needed < static_cast<double>(ether.end());
        };
        const bool loud = ether.in_burst && sides_[SOAPY_SDR_TX].gains[0] > 1;
        if (loud && fault_ == "ctrl_c") {
            fault_.clear();
            kill(getpid(), SIGINT);
        }
        if (loud && fault_ == "unplugged") {
            return SOAPY_SDR_TIMEOUT;
        }
        if (!active_ || !ether.changed.wait_for(lock, std::chrono::microseconds(timeout), ready)) {
            return SOAPY_SDR_TIMEOUT;
        }
        if (fault_ == "overflow" && since_overflow_ > 40'000) {
            since_overflow_ = 0;
            ether.now += 777 / rate;
            return SOAPY_SDR_OVERFLOW;
        }
        since_overflow_ += count;
        flags = SOAPY_SDR_HAS_TIME;
        time = std::llround(1e9 * (ether.now - epoch_));
        listen(buffers, count, rate);
        ether.now += duration;
        ether.update();
        ether.changed.notify_all();
        return static_cast<int>(count);
    }

    int readStreamStatus(Stream* /*stream*/, size_t& /*channels*/, int& /*flags*/,
                         long long& /*time*/, long timeout) override
    {
        std::this_thread::sleep_for(std::chrono::microseconds(timeout));
        return SOAPY_SDR_TIMEOUT;
    }

private:
    static constexpr size_t kPacket = 4096;
    static constexpr double kFifo = 16384;

    struct Side {
        std::array<float, 2> gains{1, 1};
        std::array<double, 2> tuning{};
        double rate = 1e6;
        size_t streamed = 0;
    };

    static double seconds(long long nanoseconds) { return 1e-9 * static_cast<double>(nanoseconds); }
    static const char* side(int way) { return way == SOAPY_SDR_TX ? "tx" : "rx"; }
    bool listens(const void* stream) const { return stream == &sides_[SOAPY_SDR_RX]; }
    double carrier(int way) const
    {
        const auto [rf, bb] = sides_[way].tuning;
        return (way == SOAPY_SDR_TX ? rf + bb : rf - bb) * reference_; // the signs are UHD's
    }

    void note(const auto&... words) { ((log_ << words << ' '), ...) << '\n' << std::flush; }

    void begin_burst(bool timed, double time)
    {
        const double rate = sides_[SOAPY_SDR_TX].rate * reference_;
        const long long start = std::llround(std::max(timed ? time : 0, ether.now) * rate);
        if (ether.samples.empty() || rate != ether.rate) {
            ether.samples.clear();
            ether.first = start;
        }
        ether.samples.resize(std::max(start, ether.end()) - ether.first);
        ether.rate = rate;
        ether.frequency = carrier(SOAPY_SDR_TX);
        ether.in_burst = true;
        peak_ = 0;
        note("tx on", !timed ? "untimed" : time < ether.now ? "late" : "timed");
    }

    void end_burst()
    {
        if (std::exchange(ether.in_burst, false)) {
            note("tx off", std::sqrt(peak_));
            ether.changed.notify_all();
        }
    }

    void listen(void* const* buffers, size_t count, double rate)
    {
        const Side& rx = sides_[SOAPY_SDR_RX];
        const double offset = ether.frequency - carrier(SOAPY_SDR_RX) +
                              (fault_ == "frequency_offset" ? 0.09 * rate : 0);
        const double step = ether.rate / rate;
        const double tick = ether.now * ether.rate;
        auto oscillator = std::polar(1.0, 2 * std::numbers::pi * offset * ether.now);
        const auto turn = std::polar(1.0, 2 * std::numbers::pi * offset / rate);
        for (size_t i = 0; i < count; ++i, oscillator *= turn) {
            const double place = tick + step * static_cast<double>(i);
            const Pair sent = step == 1 ? ether.at(std::llround(place)) : ether.interpolated(place);
            const Sample tuned = std::abs(offset) < rate ? Sample(oscillator) : Sample();
            const Pair heard = front_.received(sent, tuned, rx.gains);
            for (size_t c = 0; c < rx.streamed; ++c) {
                static_cast<Sample*>(buffers[c])[i] = heard[c];
            }
        }
    }

    string fault_;
    FrontEnd front_;
    size_t channels_;
    double clock_, reference_;
    std::ofstream log_;
    std::array<Side, 2> sides_;
    double epoch_ = 0;
    float peak_ = 0;
    bool active_ = false;
    size_t since_overflow_ = 0;
};

SoapySDR::KwargsList find(const Kwargs& args)
{
    return argument(args, "driver", "") == "mzftest" ? SoapySDR::KwargsList{args}
                                                     : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args)
{
    return new Radio(args);
}

const SoapySDR::Registry registered("mzftest", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
