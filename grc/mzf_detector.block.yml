id: mzf_detector
label: MZF Detector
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
- id: weights
  domain: message

outputs:
- label: x
  domain: stream
  dtype: ${ output.dtype }
  multiplicity: ${ n_tx }
- id: channel
  domain: message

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

templates:
  imports: from gnuradio import mzf
  make: |-
    mzf.detector(
        ${n_rx}, ${n_tx}, ${order}, ${interval}, ${subcarriers}, "${csi}", "${output}",
        labels=${ constellation if labels == 'constellation' else repr(str(labels)) },
        tag_key=${tag_key}, llr_clip=${llr_clip}, timeout=${timeout})

documentation: |-
  The stream half of MIMO Detector, for when the optimizer must sit elsewhere, such as behind ZeroMQ.

  Connect the channel output to an MZF q Optimizer, and its weights output back. The streams and settings are those of MIMO Detector; the choice of detector and the noise are set on the optimizer.

  If the optimizer stays silent for Time-out seconds, the block warns and carries on under an "unreliable" tag until it answers again.

file_format: 1
