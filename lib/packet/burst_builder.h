// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sync/fourier_transform.h"
#include "packet/frame_body.h"

namespace gr::mzf::packet
{

/// Turns a payload into one frame's samples on every stream.
class BurstBuilder
{
public:
    /// `amplitude` is the RMS of one stream's payload.
    BurstBuilder(const OfdmLayout& layout, const OfdmFormat& format, float amplitude);

    int capacity() const { return body_.capacity(); }
    /// Changes the order and the rate of the frames that follow; needs a header to announce them.
    void set_format(int order, CodeRate rate);
    std::vector<Samples> build(const Bytes& payload);
    /// The same for any header whose length is the payload's. Peaks are not limited.
    std::vector<Samples> modulate(const FrameHeader& header, const Bytes& payload);

private:
    Sample* cleared_bins();
    void append_symbol(Samples& burst, int symbol, int stream, const Samples& data);

    OfdmLayout layout_;
    float scale_;
    BodyCodec body_;
    HeaderCodec header_codec_;
    FrameHeader header_;
    ofdm::FourierTransform ifft_;
    Samples slot_;
};

} // namespace gr::mzf::packet
