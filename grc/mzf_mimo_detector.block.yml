id: mzf_mimo_detector
label: MIMO Detector
category: '[MZF]/Detection'
flags: [python]

parameters:
## define link parameters
- {id: n_rx, label: Antennas, dtype: int, default: '2'}
- {id: n_tx, label: Streams, dtype: int, default: '2'}
- {id: space_time, label: Space-time code, dtype: enum, default: none, options: [none, alamouti], option_labels: [None, Alamouti], hide: "${ 'part' if space_time == 'none' else 'none' }"}
## end
## define constellation parameters
- {id: order, label: Order, dtype: raw, default: '16', options: ['2', '4', '8', '16', '32', '64', '128', '256', '1024', '4096']}
- {id: labels, label: Labels, dtype: enum, default: gray, options: [gray, natural, 3gpp, psk, apsk, cross, constellation], option_labels: [Gray QAM, Natural QAM, 3GPP QAM, PSK, APSK (DVB-S2), Cross QAM, Constellation object], hide: "${ 'part' if labels == 'gray' else 'none' }"}
- {id: constellation, label: Constellation, dtype: raw, default: None, hide: "${ 'none' if labels == 'constellation' else 'all' }"}
## end
## define optimizer parameters
- {id: detector, label: Detector, dtype: string, default: mzf_feedback, options: [mzf_feedback, mzf, mzf_bitwise, mzf_successive, zf, lmmse, lar, ml, lord, ep], option_labels: [MZF with feedback, MZF, MZF bit-wise, Successive MZF, ZF, LMMSE, Lattice-aided, Maximum likelihood, LORD, Expectation propagation]}
- {id: adapt, label: Learn from samples, dtype: bool, default: 'True', hide: "${ 'part' if adapt else 'none' }"}
- {id: noise_var, label: Noise variance, dtype: raw, default: '0', hide: "${ 'part' if adapt and isinstance(noise_var, (int, float)) and noise_var == 0 else 'none' }"}
- {id: tx_evm, label: Transmitter EVM, dtype: real, default: '0', hide: "${ 'part' if tx_evm == 0 else 'none' }"}
- {id: noise_cov, label: Noise covariance, category: Advanced, dtype: raw, default: None, hide: part}
- {id: front_end, label: Front end, category: Advanced, dtype: enum, default: lmmse, options: [lmmse, zf], option_labels: [LMMSE, ZF], hide: "${ 'all' if detector in ('zf', 'lmmse') else 'part' }"}
- {id: solver, label: q solver, category: Advanced, dtype: enum, default: auto, options: [auto, sphere, lll], option_labels: [Auto, Sphere (exact), LLL], hide: "${ 'part' if detector in ('mzf_feedback', 'mzf', 'mzf_bitwise') else 'all' }"}
- {id: scaled_modulus, label: Scaled modulus, category: Advanced, dtype: bool, default: 'False', hide: "${ 'part' if detector in ('mzf_feedback', 'mzf', 'mzf_bitwise') else 'all' }"}
- {id: fallback, label: Fall back to linear, category: Advanced, dtype: bool, default: 'True', hide: "${ 'part' if detector in ('mzf_feedback', 'mzf', 'mzf_bitwise') else 'all' }"}
- {id: max_nodes, label: Max nodes, category: Advanced, dtype: int, default: '100000', hide: part}
- {id: threads, label: Optimizer threads, category: Advanced, dtype: int, default: '1', hide: part}
## end
## define stream parameters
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

outputs:
- label: x
  domain: stream
  dtype: ${ output.dtype }
  multiplicity: ${ n_tx }
- id: report
  domain: message
  optional: true
- id: q
  domain: message
  optional: true

asserts:
## define link asserts
- ${ 1 <= n_rx <= 256 or not "Antennas must be 1 to 256" }
- ${ 1 <= n_tx <= 64 or not "Streams must be 1 to 64" }
- ${ space_time == 'none' or (n_rx <= 128 and n_tx <= 32) or not "Alamouti's code takes up to 128 Antennas and 32 Streams" }
- ${ 1 <= subcarriers <= 8192 or not "Subcarriers must be 1 to 8192" }
- ${ occupied is None or (len(occupied) > 0 and hasattr(occupied[0], '__len__')) or 0 < len(occupied) == len(set(occupied) & set(range(subcarriers))) or not "Occupied must be None, different indices from 0 to Subcarriers - 1, or the allocator's list of lists, such as ((-2, -1, 1, 2),)" }
- ${ not hasattr(order, '__len__') or len(order) == n_tx or not "Order must be one number, or a list with one for each of the Streams" }
- ${ not hasattr(order, '__len__') or 2 not in order or len(set(order)) == 1 or not "BPSK cannot be mixed with other orders" }
- ${ output != 'index' or max(order if hasattr(order, '__len__') else [order]) <= 256 or not "The Index output is a byte, so Order must be 256 or less" }
## end
## define constellation asserts
- ${ set(order if hasattr(order, '__len__') else [order]) <= set((2, 4, 8, 16, 32, 64, 128, 256, 1024, 4096)) or not "Order is the number of points, a power of two from 2 to 256, or 1024 or 4096" }
- ${ labels not in ('gray', 'natural', '3gpp') or not set(order if hasattr(order, '__len__') else [order]) & set((8, 32, 128)) or not "Order 8, 32 and 128 are no square QAM. Set Labels to PSK, APSK, Cross QAM or a Constellation object" }
- ${ set(order if hasattr(order, '__len__') else [order]) <= set(dict(apsk=(16, 32), cross=(32, 128), psk=range(257)).get(labels, range(4097))) or not "APSK has Order 16 or 32, Cross QAM 32 or 128, and PSK up to 256" }
- ${ labels != 'constellation' or constellation is not None or not "Constellation must name a Constellation Object" }
## end
## define stream asserts
- ${ csi not in ('stream', 'auto') or interval >= 1 or not "Interval must be at least 1 item" }
- ${ space_time == 'none' or csi not in ('stream', 'auto') or interval % 2 == 0 or not "Alamouti's code needs an even Interval" }
- ${ llr_clip > 0 and llr_scale != 0 or not "LLR clip must be above 0, and LLR scale must not be 0" }
- ${ timeout > 0 or not "Time-out must be above 0 seconds" }
## end
## define optimizer asserts
- ${ detector in ('mzf_feedback', 'mzf', 'mzf_bitwise', 'mzf_successive', 'zf', 'lmmse', 'lar', 'ml', 'lord', 'ep') or not "Detector must be one from the list, or a variable that holds its name, such as 'lord'" }
- ${ detector in ('zf', 'lmmse', 'lord', 'ml', 'ep') or not (labels in ('apsk', 'cross') or (labels == 'psk' and order not in (2, 4)) or order in (8, 32, 128)) or not "This Detector needs square QAM. Choose LORD, Maximum likelihood, Expectation propagation, LMMSE or ZF" }
- ${ output != 'llr' or detector != 'lar' or not "The lattice-aided detector gives no LLRs. Choose another" }
- ${ n_tx <= n_rx or detector == 'lmmse' or (detector != 'zf' and front_end == 'lmmse') or not "ZF cannot separate more streams than antennas. Use the LMMSE front end and a noise level" }
- ${ not isinstance(noise_var, (int, float)) or noise_var >= 0 or not "Noise variance is a linear power of 0 or more, so 20 dB of SNR is 0.01" }
- ${ 0 <= tx_evm < 1 or not "Transmitter EVM is a fraction under 1, so 5 % is 0.05" }
- ${ max_nodes >= 1 or not "Max nodes must be at least 1" }
- ${ threads >= 1 or not "Optimizer threads must be at least 1" }
## end
- ${ csi not in ('stream', 'auto') or ((adapt or output != 'llr') and n_tx <= n_rx) or not isinstance(noise_var, (int, float)) or noise_var > 0 or noise_cov is not None or tx_evm > 0 or not "More streams than antennas, and LLRs without learning, need a noise level. Set Noise variance, or set Estimates from to Tags if those bring it" }

templates:
  imports: from gnuradio import mzf
  make: |-
    mzf.mimo_detector(
        ${n_rx}, ${n_tx}, ${order}, ${interval}, ${subcarriers}, "${csi}", "${output}",
        labels=${ constellation if labels == 'constellation' else repr(str(labels)) },
        tag_key=${tag_key}, llr_clip=${llr_clip}, llr_scale=${llr_scale},
        timeout=${timeout}, occupied=${occupied}, shifted=${shifted},
        length_tag_key=${length_tag_key}, space_time="${space_time}",
        ## define optimizer arguments
        detector=${detector}, front_end="${front_end}", solver="${solver}",
        scaled_modulus=${scaled_modulus}, fallback=${fallback}, max_nodes=${max_nodes},
        noise_var=${noise_var}, noise_cov=${noise_cov}, tx_evm=${tx_evm}, threads=${threads},
        adapt=${adapt},
        ## end
    )
  callbacks:
  - set_noise_var(${noise_var})
  - set_noise_cov(${noise_cov})
  - set_tx_evm(${tx_evm})
  - set_detector(${detector})

documentation: |-
  Separates spatially multiplexed streams, y = H x + n, with symbols of unit mean energy.

  Connect one y input per antenna. Each x output carries one stream, subcarrier fastest.

  Estimates from:
  - H input: one row-major (antennas x streams) matrix per subcarrier for every Interval items.
  - Tags: a tag on y0, as the MIMO Channel Estimator gives, governs the items up to the next one.
  - H or tags: the H input if it is connected, and otherwise tags.
  - Messages: an estimate on the channel port applies from its offset, or as soon as it is ready.
  A tag or message is a c32vector, a PDU, or a dict with H and optionally noise_var, noise_cov, tx_evm, order, offset and length.

  Space-time code: Alamouti undoes the Alamouti Encoder. H then has two columns for each stream, one for each of its transmit antennas. One stream on several antennas, with no code, is maximum-ratio combining.

  Order is the number of points. Labels chooses square QAM, PSK, APSK, cross QAM, or a Constellation: an object or a list of points. What is no square grid takes the Detector LORD, Maximum likelihood, Expectation propagation, LMMSE or ZF.

  Order may be a list with one for each stream, such as [4, 16, 64]; Constellation is then a list too. Bits and LLRs leave each x at its own rate, so give each its own Error Rate block.

  Detector: MZF beats ZF and LMMSE at nearly their cost. Lattice-aided, LORD and Maximum likelihood make fewer errors, and past 16 streams Expectation propagation makes the fewest. All but Lattice-aided give LLRs. For a decoder, Successive MZF gives much better ones than MZF or LMMSE, and is several times as fast as LORD. With the ID of a QT GUI Chooser of strings here, it changes during a run, as the next interval begins.

  Learn from samples: the block measures each antenna's noise, the transmitter's EVM and any interferer, and improves H from its own decisions. Noise variance and Transmitter EVM are then only a starting point, and may stay 0. Without learning, they and H are used exactly as given.

  Noise variance is a linear power per complex sample: a number, or one per antenna. 0.01 is an SNR of 20 dB where H has unit power. Transmitter EVM is a fraction: 0.05 is 5 %.

  Output: Bits gives one bit a byte. Equalized gives what the detector rounds, for a Constellation Sink. LLRs are positive for 1; for the FEC Extended Decoder, set LLR scale to 1/8. A negative scale makes them positive for 0.

  Occupied lists the subcarriers to detect, as indices into the input vector, or as the OFDM Carrier Allocator's list of lists. Estimates still cover all.

  Length tag key names a tag that counts input items. It leaves counting output items, for tagged stream blocks.

  An interval with a bad or missing estimate starts with an "unreliable" tag. If estimates and samples do not belong together, the console says so once. The report port, for a MIMO Monitor, gives the noise and EVM in use, how far H was corrected, the SNR and the gain over ZF per stream, and counts. The q port gives a dict for each interval, with its offset, q, post_snr and some outputs of the rows, which a MIMO Monitor shows.

file_format: 1
