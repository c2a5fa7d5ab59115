// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver with no hardware: driver=mzftest, and for UHD also type=soapy. Its arguments:
//   profile   b210, x310, n310, x410, lime or bladerf, for that device's habits
//   serial    tells radios apart
//   port      the first of its antennas among those of its end, from 0 to 3
//   channels  how many it has each way
//   clock     in Hz, divided by 1 to 512
//   loss      in dB, of the strongest path to it
//   ppm       the error of its own reference
//   fault     one of `radio check`'s; busy; unlocked; old_module; or, once it sends above 0 dB,
//             ctrl_c or unplugged
//   log       a file for its settings and bursts
#include "front_end.h"
#include "profiles.h"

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
        : profile_(profile_named(argument(args, "profile", ""))),
          fault_(argument(args, "fault", "")), port_(std::stoul(argument(args, "port", "0"))),
          front_(fault_, std::stod(argument(args, "loss", is_real() ? "40" : "80")), port_ + 1),
          ppm_(std::stod(argument(args, "ppm", "0"))),
          log_(argument(args, "log", "/dev/null"), std::ios::app)
    {
        profile_.channels =
            std::stoul(argument(args, "channels", std::to_string(profile_.channels)));
        profile_.clock = std::stod(argument(args, "clock", std::to_string(profile_.clock)));
        for (const int way : {SOAPY_SDR_TX, SOAPY_SDR_RX}) {
            sides_[way].antenna = profile_.antennas[way][0];
        }
        front_.image = has(kLimeStream) && fault_ != "iq_image" ? kUncorrected : front_.image;
        emission_.first_port = port_;
        const std::lock_guard lock(ether.mutex);
        ether.emissions.insert(&emission_);
    }
    Radio(const Radio&) = delete;
    Radio& operator=(const Radio&) = delete;
    ~Radio() override
    {
        const std::lock_guard lock(ether.mutex);
        ether.emissions.erase(&emission_);
        ether.listeners.erase(&heard_until_);
    }

    string getDriverKey() const override { return "mzftest"; }
    string getHardwareKey() const override { return profile_.hardware; }
    size_t getNumChannels(int /*way*/) const override { return profile_.channels; }
    double getMasterClockRate() const override { return clock_for(sides_[SOAPY_SDR_RX].rate); }

    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    Names listTimeSources() const override { return listClockSources(); }
    string getClockSource() const override { return clock_source_; }
    void setClockSource(const string& source) override
    {
        const std::lock_guard lock(ether.mutex);
        clock_source_ = source;
        for (Side& each : sides_) {
            each.tuning = has(kClockResets) ? std::array<double, 2>{} : each.tuning;
        }
        note("clock_source", source);
    }
    void setTimeSource(const string& source) override { note("time_source", source); }
    Names listSensors() const override { return {"ref_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const string& name) const override
    {
        SoapySDR::ArgInfo info;
        info.key = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    string readSensor(const string& /*name*/) const override
    {
        return clock_source_ != "internal" && fault_ != "unlocked" ? "true" : "false";
    }

    Names listAntennas(int way, size_t /*channel*/) const override
    {
        return profile_.antennas[way];
    }
    string getAntenna(int way, size_t /*channel*/) const override { return sides_[way].antenna; }
    void setAntenna(int way, size_t channel, const string& name) override
    {
        const std::lock_guard lock(ether.mutex);
        sides_[way].antenna = name;
        note(side(way), "antenna", channel, name);
    }

    RangeList getBandwidthRange(int /*way*/, size_t /*channel*/) const override
    {
        return {{has(kCicDroop) ? 100e6 : 200e3, has(kCicDroop) ? 100e6 : 56e6}};
    }
    double getBandwidth(int /*way*/, size_t /*channel*/) const override { return 56e6; }
    void setBandwidth(int way, size_t channel, double hertz) override
    {
        note(side(way), "bandwidth", channel, std::llround(hertz));
    }

    bool hasIQBalance(int /*way*/, size_t /*channel*/) const override
    {
        return has(kIqGain | kOwnCorrection);
    }
    void setIQBalance(int way, size_t channel, const std::complex<double>& balance) override
    {
        front_.image = has(kIqGain) && std::abs(balance) == 0 ? -1 : kUncorrected;
        note(side(way), "iq_balance", channel);
    }

    Names listGains(int /*way*/, size_t /*channel*/) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int way, size_t /*channel*/) const override
    {
        return {profile_.gains[way][0], profile_.gains[way][1], 0.25};
    }
    SoapySDR::Range getGainRange(int way, size_t channel, const string& /*name*/) const override
    {
        return getGainRange(way, channel);
    }
    void setGain(int way, size_t channel, double db) override
    {
        const std::lock_guard lock(ether.mutex);
        sides_[way].gains.at(channel) = db;
        note(side(way), "gain", channel, db);
    }
    void setGain(int way, size_t channel, const string& /*name*/, double db) override
    {
        setGain(way, channel, db);
    }
    double getGain(int way, size_t channel) const override { return sides_[way].gains.at(channel); }
    double getGain(int way, size_t channel, const string& /*name*/) const override
    {
        return getGain(way, channel);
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
        return {{profile_.clock > 0 ? profile_.clock / 512 : 1e5,
                 profile_.clock > 0 ? profile_.clock : 61.44e6}};
    }
    void setSampleRate(int way, size_t /*channel*/, double rate) override
    {
        const std::lock_guard lock(ether.mutex);
        const double clock = clock_for(rate);
        const long divisor = std::clamp(std::lround(clock / rate), 1L, 512L);
        sides_[way].rate = clock / static_cast<double>(divisor);
        sides_[way].droops.fill(Droop(has(kCicDroop) ? divisor : 4));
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

    SoapySDR::ArgInfoList getStreamArgsInfo(int /*way*/, size_t /*channel*/) const override
    {
        SoapySDR::ArgInfoList known(has(kLimeStream) ? 2 : 0);
        for (size_t i = 0; i < known.size(); ++i) {
            known[i].key = i == 0 ? "bufferLength" : "skipCal";
        }
        return known;
    }
    Stream* setupStream(int way, const string& format, const std::vector<size_t>& channels,
                        const Kwargs& args) override
    {
        if (format != "CF32" || fault_ == "busy") {
            throw std::runtime_error("no " + format + " stream is free");
        }
        if (has(kEvenChannels) && channels.size() + sides_[1 - way].streamed == 3) {
            throw std::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        }
        sides_[way].streamed = channels.size();
        sides_[way].calibrates = has(kLimeStream) && argument(args, "skipCal", "") != "true";
        if (way == SOAPY_SDR_TX) {
            fifo_ =
                std::stod(argument(args, "bufferLength", has(kLimeStream) ? "4194304" : "16384"));
            note("tx fifo", std::llround(fifo_));
        }
        return reinterpret_cast<Stream*>(&sides_[way]);
    }
    void closeStream(Stream* stream) override { reinterpret_cast<Side*>(stream)->streamed = 0; }
    size_t getStreamMTU(Stream* /*stream*/) const override { return kPacket; }

    int activateStream(Stream* stream, int flags, long long time, size_t /*count*/) override
    {
        const std::lock_guard lock(ether.mutex);
        const int way = listens(stream) ? SOAPY_SDR_RX : SOAPY_SDR_TX;
        if (std::exchange(sides_[way].calibrates, false)) {
            const bool succeeds = sides_[way].gains[0] >= kLeastCalibrationGain;
            front_.image = succeeds && fault_ != "iq_image" ? 2e-3F : front_.image;
            note(side(way), "calibration", succeeds ? "done" : "failed");
        }
        if (listens(stream)) {
            ether.update();
            const bool timed = (flags & SOAPY_SDR_HAS_TIME) != 0;
            heard_until_ = std::max(ether.now, timed ? epoch_ + seconds(time) : 0);
            ether.listeners.insert(&heard_until_);
            since_overflow_ = 0;
        }
        return 0;
    }
    int deactivateStream(Stream* stream, int /*flags*/, long long /*time*/) override
    {
        const std::lock_guard lock(ether.mutex);
        ether.update();
        if (listens(stream)) {
            ether.listeners.erase(&heard_until_);
        } else {
            end_burst();
        }
        return 0;
    }

    int writeStream(Stream* /*stream*/, const void* const* buffers, size_t count, int& flags,
                    long long time, long /*timeout*/) override
    {
        Side& tx = sides_[SOAPY_SDR_TX];
        std::unique_lock lock(ether.mutex);
        ether.update();
        if (!emission_.in_burst) {
            begin_burst((flags & SOAPY_SDR_HAS_TIME) != 0, epoch_ + seconds(time));
        }
        const auto ahead = [&] {
            return static_cast<double>(emission_.end()) - ether.now * emission_.rate;
        };
        while (ahead() > fifo_ + (ether.listeners.empty() ? 0 : 0.2 * emission_.rate)) {
            ether.changed.wait_for(lock, Seconds(0.005));
            ether.update();
        }
        if (emission_.is_empty() && ahead() < 0) {
            // It ran dry, with no one to hear.
            emission_.first = std::llround(ether.now * emission_.rate);
        }
        for (size_t c = 0; c < tx.streamed; ++c) {
            const float gain = tx_amplitude(c);
            for (size_t i = 0; i < count; ++i) {
                const Sample sample = static_cast<const Sample*>(buffers[c])[i];
                peak_ = std::max(peak_, std::norm(sample));
                emission_.ports[c].push_back(front_.amplified(gain * tx.droops[c](sample)));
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
        const double rate = rx.rate * reference() * (fault_ == "wrong_rate" ? 1.04 : 1);
        count = std::min(count, kPacket);
        const double duration = static_cast<double>(count) / rate;
        std::this_thread::sleep_for(Seconds(duration));
        std::unique_lock lock(ether.mutex);
        const bool loud = emission_.in_burst && sides_[SOAPY_SDR_TX].gains[0] > 0;
        if (loud && fault_ == "ctrl_c") {
            fault_.clear();
            kill(getpid(), SIGINT);
        }
        if ((loud && fault_ == "unplugged") || (fault_ == "old_module" && rx.streamed == 2)) {
            return SOAPY_SDR_TIMEOUT;
        }
        const auto ready = [&] { return ether.has_all_until(heard_until_ + duration); };
        if (!ether.listeners.contains(&heard_until_) ||
            !ether.changed.wait_for(lock, std::chrono::microseconds(timeout), ready)) {
            return SOAPY_SDR_TIMEOUT;
        }
        const bool is_past_usb = has(kUsb) && emission_.in_burst && rx.streamed == 2 && rate > 19e6;
        if ((fault_ == "overflow" || is_past_usb) && since_overflow_ > 40'000) {
            since_overflow_ = 0;
            heard_until_ += 777 / rate;
            return SOAPY_SDR_OVERFLOW;
        }
        since_overflow_ += count;
        flags = SOAPY_SDR_HAS_TIME;
        time = std::llround(1e9 * (heard_until_ - epoch_));
        listen(buffers, count, rate);
        heard_until_ += duration;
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
    static constexpr long long kLongestBurst = 100'000;
    static constexpr float kUncorrected = 0.08F;
    static constexpr double kLeastCalibrationGain = 25;
    static constexpr double kNoiseFigure = 8;
    static constexpr double kLeakageDb = 60; ///< from a channel's transmitter into its receiver

    struct Side {
        std::array<double, kMostPorts> gains{};
        std::array<double, 2> tuning{};
        std::array<Droop, kMostPorts> droops;
        string antenna;
        double rate = 1e6;
        size_t streamed = 0;
        bool calibrates = false;
    };

    bool is_real() const { return !profile_.name.empty(); }
    bool has(unsigned habits) const { return (profile_.habits & habits) != 0; }
    double clock_for(double rate) const { return profile_.clock > 0 ? profile_.clock : 16 * rate; }
    double reference() const { return 1 + (readSensor("") == "true" ? 0 : 1e-6 * ppm_); }
    bool is_cabled(int way) const
    {
        return profile_.cabled[way].empty() || profile_.cabled[way] == sides_[way].antenna;
    }

    /// With a profile, its gain gives a power, on the scale on which noise is kThermal.
    float tx_amplitude(size_t channel) const
    {
        const Side& tx = sides_[SOAPY_SDR_TX];
        const double dbm =
            profile_.full_scale_dbm + tx.gains[channel] - profile_.gains[SOAPY_SDR_TX][1];
        const double noise_dbm = -174 + 10 * std::log10(tx.rate) + kNoiseFigure;
        const float cable = is_cabled(SOAPY_SDR_TX) ? 1 : 0;
        return cable *
               (is_real() ? kThermal * amplitude(dbm - noise_dbm) : amplitude(tx.gains[channel]));
    }

    Sample path(size_t channel, const Emission& from, size_t port) const
    {
        const bool leaks = &from == &emission_ && (is_real() || fault_ == "leakage");
        const double leakage_db = kLeakageDb + (port == channel ? 0 : 15) + (is_real() ? 0 : 40);
        const Sample cable = front_.path(port_ + channel, from.first_port + port);
        return (is_cabled(SOAPY_SDR_RX) ? cable : Sample()) + (leaks ? amplitude(-leakage_db) : 0);
    }

    static double seconds(long long nanoseconds) { return 1e-9 * static_cast<double>(nanoseconds); }
    static const char* side(int way) { return way == SOAPY_SDR_TX ? "tx" : "rx"; }
    bool listens(const void* stream) const { return stream == &sides_[SOAPY_SDR_RX]; }
    double carrier(int way) const
    {
        const auto [rf, bb] = sides_[way].tuning;
        return (way == SOAPY_SDR_TX ? rf + bb : rf - bb) * reference(); // the signs are UHD's
    }

    void note(const auto&... words) { ((log_ << words << ' '), ...) << '\n' << std::flush; }

    void begin_burst(bool timed, double time)
    {
        const double rate = sides_[SOAPY_SDR_TX].rate * reference();
        const long long start = std::llround(std::max(timed ? time : 0, ether.now) * rate);
        if (emission_.is_empty() || rate != emission_.rate) {
            emission_.ports.clear();
            emission_.first = start;
        }
        const long long length = std::max(start, emission_.end()) - emission_.first;
        emission_.ports.resize(sides_[SOAPY_SDR_TX].streamed);
        for (Samples& port : emission_.ports) {
            port.resize(length);
        }
        burst_start_ = emission_.end();
        emission_.rate = rate;
        emission_.frequency = carrier(SOAPY_SDR_TX);
        emission_.in_burst = true;
        peak_ = 0;
        note("tx on", !timed ? "untimed" : time < ether.now ? "late" : "timed");
    }

    void end_burst()
    {
        if (std::exchange(emission_.in_burst, false)) {
            // A stream that stops leaves only its FIFO. What lay beyond was the ether's own lead.
            const long long last = std::llround(ether.now * emission_.rate + fifo_);
            if (emission_.end() > last && emission_.end() - burst_start_ > kLongestBurst) {
                for (Samples& port : emission_.ports) {
                    port.resize(std::max(0LL, last - emission_.first));
                }
            }
            note("tx off", std::sqrt(peak_));
            ether.changed.notify_all();
        }
    }

    void add_emission(const Emission& from, double rate, std::vector<Samples>& heard) const
    {
        const double offset = from.frequency - carrier(SOAPY_SDR_RX) +
                              (fault_ == "frequency_offset" ? 0.09 * rate : 0);
        const double step = from.rate / rate;
        // Whole nanoseconds can fall just between two samples, where plain rounding would waver.
        const double tick = step == 1 ? std::floor(heard_until_ * rate + std::numbers::log10e)
                                      : heard_until_ * from.rate;
        const auto turn = std::polar(1.0, 2 * std::numbers::pi * offset / rate);
        Samples sent(heard[0].size());
        for (size_t port = 0; port < from.ports.size() && std::abs(offset) < rate; ++port) {
            auto oscillator = std::polar(1.0, 2 * std::numbers::pi * offset * heard_until_);
            for (size_t i = 0; i < sent.size(); ++i, oscillator *= turn) {
                sent[i] = Sample(oscillator) * from.at(port, tick + step * static_cast<double>(i));
            }
            for (size_t c = 0; c < heard.size(); ++c) {
                const Sample gain = path(c, from, port);
                for (size_t i = 0; i < sent.size(); ++i) {
                    heard[c][i] += gain * sent[i];
                }
            }
        }
    }

    void listen(void* const* buffers, size_t count, double rate)
    {
        Side& rx = sides_[SOAPY_SDR_RX];
        Samples interference(count);
        std::ranges::generate(interference, [this] { return front_.interference(); });
        std::vector<Samples> heard(rx.streamed, interference);
        for (const Emission* emission : ether.emissions) {
            if (!emission->is_empty()) {
                add_emission(*emission, rate, heard);
            }
        }
        for (size_t c = 0; c < rx.streamed; ++c) {
            const float gain = amplitude(rx.gains[c] - profile_.gains[SOAPY_SDR_RX][0]);
            for (size_t i = 0; i < count; ++i) {
                static_cast<Sample*>(buffers[c])[i] =
                    front_.received(heard[c][i], gain, rx.droops[c]);
            }
        }
    }

    Profile profile_;
    string fault_;
    size_t port_;
    FrontEnd front_;
    double ppm_;
    std::ofstream log_;
    std::array<Side, 2> sides_;
    Emission emission_;
    string clock_source_ = "internal";
    double fifo_ = 0;
    long long burst_start_ = 0;
    double epoch_ = 0;
    double heard_until_ = 0;
    float peak_ = 0;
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
