id: mzf_detector
label: Apply Weights (needs q Optimizer)
category: '[MZF]/Detection/By hand'
flags: [python, cpp]

parameters:
## copy link parameters
- {id: n_rx, label: Antennas, dtype: int, default: '2'}
- {id: n_tx, label: Streams, dtype: int, default: '2'}
- {id: space_time, label: Space-time code, dtype: enum, default: none, options: [none, alamouti], option_labels: [None, Alamouti], hide: "${ 'part' if space_time == 'none' else 'none' }"}
## end
## copy constellation parameters
- {id: order, label: Order, dtype: raw, default: '16', options: ['2', '4', '8', '16', '32', '64', '128', '256', '1024', '4096']}
- {id: labels, label: Labels, dtype: enum, default: gray, options: [gray, natural, 3gpp, psk, apsk, cross, constellation], option_labels: [Gray QAM, Natural QAM, 3GPP QAM, PSK, APSK (DVB-S2), Cross QAM, Constellation object], hide: "${ 'part' if labels == 'gray' else 'none' }"}
- {id: constellation, label: Constellation, dtype: raw, default: None, hide: "${ 'none' if labels == 'constellation' else 'all' }"}
## end
## copy stream parameters
- {id: csi, label: Estimates from, dtype: enum, default: auto, options: [auto, stream, tag, message], option_labels: [H or tags, H input, Tags, Messages]}
- {id: interval, label: Interval (items), dtype: int, default: '1024', hide: "${ 'none' if csi in ('stream', 'auto') else 'all' }"}
- {id: tag_key, label: Tag key, dtype: string, default: channel, hide: "${ 'part' if csi in ('tag', 'auto') else 'all' }"}
- {id: subcarriers, label: Subcarriers, dtype: int, default: '1', hide: "${ 'part' if subcarriers == 1 else 'none' }"}
- {id: occupied, label: Occupied, dtype: raw, default: None, hide: "${ 'all' if subcarriers == 1 and occupied is None else 'part' }"}
- {id: shifted, label: Shifted FFT, dtype: bool, default: 'True', hide: "${ 'part' if occupied is not None else 'all' }"}
- {id: output, label: Output, dtype: enum, default: bits, options: [bits, symbols, pam, index, llr, equalized], option_labels: [Bits, Symbols, PAM levels, Index, LLRs, Equalized], option_attributes: {dtype: [byte, complex, byte, byte, float, complex]}}
- {id: length_tag_key, label: Length tag key, dtype: string, default: '', hide: "${ 'none' if length_tag_key else 'part' }"}
- {id: llr_clip, label: LLR clip, category: Advanced, dtype: real, default: '30', hide: "${ 'part' if output == 'llr' else 'all' }"}
- {id: llr_scale, label: LLR scale, dtype: real, default: '1', hide: "${ 'none' if output == 'llr' else 'all' }"}
- {id: timeout, label: Time-out (s), category: Advanced, dtype: real, default: '5', hide: part}
## end

inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ subcarriers }
  multiplicity: ${ n_rx }
- label: H
  domain: stream
  dtype: complex
  vlen: ${ n_rx * n_tx * (1 + (space_time == 'alamouti')) }
  optional: ${ csi == 'auto' }
  hide: ${ csi not in ('stream', 'auto') }
- id: channel
  domain: message
  optional: true
  hide: ${ csi != 'message' }
- id: weights
  domain: message

outputs:
- label: x
  domain: stream
  dtype: ${ output.dtype }
  multiplicity: ${ n_tx }
- id: channel
  domain: message
- id: q
  domain: message
  optional: true

asserts:
## copy link asserts
- ${ 1 <= n_rx <= 256 or not "Antennas must be 1 to 256" }
- ${ 1 <= n_tx <= 64 or not "Streams must be 1 to 64" }
- ${ space_time == 'none' or (n_rx <= 128 and n_tx <= 32) or not "Alamouti's code takes up to 128 Antennas and 32 Streams" }
- ${ 1 <= subcarriers <= 8192 or not "Subcarriers must be 1 to 8192" }
- ${ occupied is None or (len(occupied) > 0 and hasattr(occupied[0], '__len__')) or 0 < len(occupied) == len(set(occupied) & set(range(subcarriers))) or not "Occupied must be None, different indices from 0 to Subcarriers - 1, or the allocator's list of lists, such as ((-2, -1, 1, 2),)" }
- ${ not hasattr(order, '__len__') or len(order) == n_tx or not "Order must be one number, or a list with one for each of the Streams" }
- ${ not hasattr(order, '__len__') or 2 not in order or len(set(order)) == 1 or not "BPSK cannot be mixed with other orders" }
- ${ output != 'index' or max(order if hasattr(order, '__len__') else [order]) <= 256 or not "The Index output is a byte, so Order must be 256 or less" }
## end
## copy constellation asserts
- ${ set(order if hasattr(order, '__len__') else [order]) <= set((2, 4, 8, 16, 32, 64, 128, 256, 1024, 4096)) or not "Order is the number of points, a power of two from 2 to 256, or 1024 or 4096" }
- ${ labels not in ('gray', 'natural', '3gpp') or not set(order if hasattr(order, '__len__') else [order]) & set((8, 32, 128)) or not "Order 8, 32 and 128 are no square QAM. Set Labels to PSK, APSK, Cross QAM or a Constellation object" }
- ${ set(order if hasattr(order, '__len__') else [order]) <= set(dict(apsk=(16, 32), cross=(32, 128), psk=range(257)).get(labels, range(4097))) or not "APSK has Order 16 or 32, Cross QAM 32 or 128, and PSK up to 256" }
- ${ labels != 'constellation' or constellation is not None or not "Constellation must name a Constellation Object" }
## end
## copy stream asserts
- ${ csi not in ('stream', 'auto') or interval >= 1 or not "Interval must be at least 1 item" }
- ${ space_time == 'none' or csi not in ('stream', 'auto') or interval % 2 == 0 or not "Alamouti's code needs an even Interval" }
- ${ llr_clip > 0 and llr_scale != 0 or not "LLR clip must be above 0, and LLR scale must not be 0" }
- ${ timeout > 0 or not "Time-out must be above 0 seconds" }
## end

templates:
  imports: from gnuradio import mzf
  make: |-
    mzf.detector(
        ${n_rx}, ${n_tx}, ${order}, ${interval}, ${subcarriers}, "${csi}", "${output}",
        labels=${ constellation if labels == 'constellation' else repr(str(labels)) },
        tag_key=${tag_key}, llr_clip=${llr_clip}, llr_scale=${llr_scale},
        timeout=${timeout}, occupied=${occupied}, shifted=${shifted},
        length_tag_key=${length_tag_key}, space_time="${space_time}")

cpp_templates:
  ## define C++ linking
  link: ['gnuradio::gnuradio-mzf']
  packages: ['gnuradio-mzf']
  translations: {'True': 'true', 'False': 'false'}
  ## end
  includes: ['#include <gnuradio/mzf/detector.h>']
  declarations: gr::mzf::detector::sptr ${id};
  make: |-
    {
    gr::mzf::DetectorSettings settings;
    ## define C++ link settings
    <% from gnuradio.mzf.blocks import _cpp_settings as cpp %>\
    settings.n_rx = ${n_rx};
    settings.n_tx = ${n_tx};
    settings.subcarriers = ${subcarriers};
    settings.${cpp.order(order)};
    settings.labels = ${cpp.labels(labels, constellation, order, n_tx)};
    settings.occupied = ${cpp.occupied(occupied, subcarriers, shifted)};
    settings.space_time = gr::mzf::SpaceTime::${space_time};
    settings.output = gr::mzf::Output::${output};
    ## end
    settings.interval = ${interval};
    settings.csi = gr::mzf::Csi::${'stream' if csi == 'auto' else csi};
    settings.or_tags = ${csi == 'auto'};
    settings.tag_key = ${cpp.text(tag_key)};
    settings.length_tag_key = ${cpp.text(length_tag_key)};
    settings.llr_clip = ${cpp.number(llr_clip)};
    settings.llr_scale = ${cpp.number(llr_scale)};
    settings.timeout = ${cpp.number(timeout)};
    this->${id} = gr::mzf::detector::make(settings);
    }

documentation: |-
  The stream half of MIMO Detector, for when the optimizer must sit elsewhere, such as behind ZeroMQ.

  Connect the channel output to an MZF q Optimizer, and its weights output back. The streams, the q port and the settings are those of MIMO Detector; the choice of detector, the noise and Learn from samples are set on the optimizer.

  If the optimizer stays silent for Time-out seconds, the block warns and carries on under an "unreliable" tag until it answers again.

file_format: 1
