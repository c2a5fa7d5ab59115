id: mzf_alamouti_encoder
label: Alamouti Encoder (STBC)
category: '[MZF]/Transmit'
flags: [python]

parameters:
- {id: streams, label: Streams, dtype: int, default: '1'}
- {id: subcarriers, label: Subcarriers, dtype: int, default: '1', hide: "${ 'part' if subcarriers == 1 else 'none' }"}

inputs:
- label: s
  domain: stream
  dtype: complex
  vlen: ${ subcarriers }
  multiplicity: ${ streams }

outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ subcarriers }
  multiplicity: ${ 2 * streams }

asserts:
- ${ 1 <= streams <= 32 or not "Streams must be 1 to 32" }
- ${ 1 <= subcarriers <= 8192 or not "Subcarriers must be 1 to 8192" }

templates:
  imports: from gnuradio import mzf
  make: mzf.alamouti_encoder(${streams}, ${subcarriers})

documentation: |-
  Transmit diversity with no knowledge of the channel. Each stream leaves two antennas, which share its power, as (a, b) and then (-b*, a*). One receive antenna for each stream is enough.

  To undo it, give a MIMO Detector the same Streams, and set its Space-time code to Alamouti. The channel, and any pilots, count the transmit antennas: twice the Streams.

file_format: 1
