id: mzf_mrc
label: Maximum-Ratio Combiner (MRC)
category: '[MZF]/Detection/Diversity'
flags: [python]

parameters:
- {id: n_rx, label: Antennas, dtype: int, default: '2'}
- {id: space_time, label: Space-time code, dtype: enum, default: none, options: [none, alamouti], option_labels: [None, Alamouti]}
## copy constellation parameters
- {id: order, label: Order, dtype: raw, default: '16', options: ['2', '4', '8', '16', '32', '64', '128', '256', '1024', '4096']}
- {id: labels, label: Labels, dtype: enum, default: gray, options: [gray, natural, 3gpp, psk, apsk, cross, constellation], option_labels: [Gray QAM, Natural QAM, 3GPP QAM, PSK, APSK (DVB-S2), Cross QAM, Constellation object], hide: "${ 'part' if labels == 'gray' else 'none' }"}
- {id: constellation, label: Constellation, dtype: raw, default: None, hide: "${ 'none' if labels == 'constellation' else 'all' }"}
## end
- {id: interval, label: Interval (items), dtype: int, default: '1024'}
- {id: output, label: Output, dtype: enum, default: bits, options: [bits, symbols, pam, index, llr, equalized], option_labels: [Bits, Symbols, PAM levels, Index, LLRs, Equalized], option_attributes: {dtype: [byte, complex, byte, byte, float, complex]}}

inputs:
- label: y
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }
- label: H
  domain: stream
  dtype: complex
  vlen: ${ n_rx * (1 + (space_time == 'alamouti')) }
  optional: true

outputs:
- label: x
  domain: stream
  dtype: ${ output.dtype }
- id: report
  domain: message
  optional: true

asserts:
- ${ 1 <= n_rx <= 128 or not "Antennas must be 1 to 128" }
- ${ interval >= 1 and (space_time == 'none' or interval % 2 == 0) or not "Interval must be at least 1 item, and even for Alamouti's code" }
## copy constellation asserts
- ${ set(order if hasattr(order, '__len__') else [order]) <= set((2, 4, 8, 16, 32, 64, 128, 256, 1024, 4096)) or not "Order is the number of points, a power of two from 2 to 256, or 1024 or 4096" }
- ${ labels not in ('gray', 'natural', '3gpp') or not set(order if hasattr(order, '__len__') else [order]) & set((8, 32, 128)) or not "Order 8, 32 and 128 are no square QAM. Set Labels to PSK, APSK, Cross QAM or a Constellation object" }
- ${ set(order if hasattr(order, '__len__') else [order]) <= set(dict(apsk=(16, 32), cross=(32, 128), psk=range(257)).get(labels, range(4097))) or not "APSK has Order 16 or 32, Cross QAM 32 or 128, and PSK up to 256" }
- ${ labels != 'constellation' or constellation is not None or not "Constellation must name a Constellation Object" }
## end

templates:
  imports: from gnuradio import mzf
  make: |-
    mzf.mimo_detector(
        ${n_rx}, 1, ${order}, ${interval}, 1, "auto", "${output}", detector="lmmse",
        labels=${ constellation if labels == 'constellation' else repr(str(labels)) },
        space_time="${space_time}")

documentation: |-
  Receive diversity: combines one stream from several antennas, each by its gain over its noise, and decides. With Alamouti it is that code's decoder, for which one antenna is enough.

  This is the MIMO Detector with one stream, which has more settings. The channel comes on the H input once for every Interval items, or if that is open, in tags.

file_format: 1
