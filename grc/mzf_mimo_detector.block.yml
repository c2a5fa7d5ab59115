id: mzf_mimo_detector
label: MIMO Detector
category: '[MZF]'
flags: [python]

parameters:
- id: n_rx
  label: Antennas
  dtype: int
  default: '2'
- id: n_tx
  label: Streams
  dtype: int
  default: '2'
- id: order
  label: Order
  dtype: int
  default: '16'
  options: ['2', '4', '16', '64', '256', '1024', '4096']
  option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM, 1024-QAM, 4096-QAM]
- id: detector
  label: Detector
  dtype: enum
  default: mzf_feedback
  options: [mzf_feedback, mzf, mzf_bitwise, zf, lmmse, lar, ml, lord]
  option_labels: [MZF with feedback, MZF, MZF bit-wise, ZF, LMMSE, Lattice-aided, Maximum likelihood, LORD]
- id: noise_var
  label: Noise variance
  dtype: raw
  default: '0'
- id: tx_evm
  label: Transmitter EVM
  dtype: real
  default: '0'
  hide: ${ 'part' if tx_evm == 0 else 'none' }
- id: csi
  label: Estimates from
  dtype: enum
  default: stream
  options: [stream, tag, message]
  option_labels: [Stream, Tags, Messages]
- id: interval
  label: Interval
  dtype: int
  default: '1024'
  hide: ${ 'none' if csi == 'stream' else 'all' }
- id: tag_key
  label: Tag key
  dtype: string
  default: channel
  hide: ${ 'part' if csi == 'tag' else 'all' }
- id: subcarriers
  label: Subcarriers
  dtype: int
  default: '1'
  hide: ${ 'part' if subcarriers == 1 else 'none' }
- id: output
  label: Output
  dtype: enum
  default: bits
  options: [bits, symbols, pam, index, llr]
  option_labels: [Bits, Symbols, PAM levels, Index, LLRs]
  option_attributes:
    dtype: [byte, complex, byte, byte, float]
- id: labels
  label: Labels
  dtype: enum
  default: gray
  options: [gray, natural, constellation]
  option_labels: [Gray, Natural, Constellation object]
  hide: part
- id: constellation
  label: Constellation
  dtype: raw
  default: None
  hide: ${ 'none' if labels == 'constellation' else 'all' }
- id: noise_cov
  label: Noise covariance
  category: Advanced
  dtype: raw
  default: None
  hide: part
- id: front_end
  label: Front end
  category: Advanced
  dtype: enum
  default: lmmse
  options: [lmmse, zf]
  option_labels: [LMMSE, ZF]
  hide: ${ 'all' if detector in ('zf', 'lmmse') else 'part' }
- id: solver
  label: q solver
  category: Advanced
  dtype: enum
  default: sphere
  options: [sphere, lll]
  option_labels: [Sphere (exact), LLL]
  hide: ${ 'part' if str(detector).startswith('mzf') else 'all' }
- id: scaled_modulus
  label: Scaled modulus
  category: Advanced
  dtype: bool
  default: 'False'
  hide: ${ 'part' if str(detector).startswith('mzf') else 'all' }
- id: fallback
  label: Fall back to linear
  category: Advanced
  dtype: bool
  default: 'True'
  hide: ${ 'part' if str(detector).startswith('mzf') else 'all' }
- id: max_nodes
  label: Max nodes
  category: Advanced
  dtype: int
  default: '100000'
  hide: part
- id: llr_clip
  label: LLR clip
  category: Advanced
  dtype: real
  default: '30'
  hide: ${ 'part' if output == 'llr' else 'all' }
- id: timeout
  label: Time-out (s)
  category: Advanced
  dtype: real
  default: '5'
  hide: part

inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ subcarriers }
  multiplicity: ${ n_rx }
- label: H
  domain: stream
  dtype: complex
  vlen: ${ n_rx * n_tx }
  hide: ${ csi != 'stream' }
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

asserts:
- ${ 1 <= n_rx <= 256 }
- ${ 1 <= n_tx <= 16 }
- ${ 1 <= subcarriers <= 8192 }
- ${ order in (2, 4, 16, 64, 256, 1024, 4096) }
- ${ output != 'index' or order <= 256 }
- ${ labels != 'constellation' or constellation is not None }
- ${ csi != 'stream' or interval >= 1 }
- ${ llr_clip > 0 }
- ${ timeout > 0 }
- ${ output != 'llr' or detector != 'lar' }
- ${ n_tx <= n_rx or detector == 'lmmse' or (detector != 'zf' and front_end == 'lmmse') }
- ${ not isinstance(noise_var, (int, float)) or noise_var >= 0 }
- ${ tx_evm >= 0 }
- ${ max_nodes >= 1 }
- ${ csi != 'stream' or (output != 'llr' and n_tx <= n_rx) or not isinstance(noise_var, (int, float)) or noise_var > 0 or noise_cov is not None or tx_evm > 0 }

templates:
  imports: from gnuradio import mzf
  make: |-
    mzf.mimo_detector(
        ${n_rx}, ${n_tx}, ${order}, ${interval}, ${subcarriers}, "${csi}", "${output}",
        labels=${ constellation if labels == 'constellation' else repr(str(labels)) },
        tag_key=${tag_key}, llr_clip=${llr_clip}, timeout=${timeout},
        detector="${detector}", front_end="${front_end}", solver="${solver}",
        scaled_modulus=${scaled_modulus}, fallback=${fallback}, max_nodes=${max_nodes},
        noise_var=${noise_var}, noise_cov=${noise_cov}, tx_evm=${tx_evm})
  callbacks:
  - set_noise_var(${noise_var})
  - set_noise_cov(${noise_cov})
  - set_tx_evm(${tx_evm})

documentation: |-
  Separates spatially multiplexed streams, y = H x + n, with symbols of unit mean energy.

  Connect one y input per antenna. Each x output carries one stream, subcarrier fastest.

  Estimates from:
  - Stream: the H input takes one row-major (antennas x streams) matrix per subcarrier for every Interval items.
  - Tags: a tag on y0 governs the items up to the next such tag.
  - Messages: an estimate on the channel port applies from its offset, or as soon as it is ready.
  A tag or message is a c32vector, a PDU, or a dict with H and optionally noise_var, noise_cov, tx_evm, order and offset.

  Detector: MZF beats ZF and LMMSE at nearly their cost and gives LLRs. For hard decisions, Lattice-aided and Maximum likelihood make fewer errors.

  Noise variance is per complex sample: a number, or one per antenna. Over the air, set Transmitter EVM (0.05 is 5 %) too: without it, MZF and ML can do worse than ZF.

  LLRs are positive for 1 and need a noise level. An interval with a bad or missing estimate starts with an "unreliable" tag. The report port gives SNR per stream, the gain over ZF, and counts.

file_format: 1
