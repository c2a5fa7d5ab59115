id: mzf_ofdm_estimator
label: MIMO OFDM Estimator
category: '[MZF]/OFDM/With gr-digital'
flags: [python]

parameters:
- {id: n_rx, label: Antennas, dtype: int, default: '2'}
- {id: training, label: Training, dtype: raw, default: mzf.ofdm.Training(2)}
- {id: part, label: Input, dtype: enum, default: frame, options: [frame, header, payload], option_labels: [Whole frames, Header, Payload]}
- {id: header_symbols, label: Header symbols, dtype: int, default: '1', hide: "${ 'all' if part == 'frame' else 'part' }"}
- {id: length_tag_key, label: Length tag key, dtype: string, default: frame_len, hide: "${ 'all' if part == 'header' else 'part' }"}

inputs:
- {label: in, domain: stream, dtype: complex, vlen: "${ getattr(training, 'fft_len', 64) }", multiplicity: '${ n_rx }'}

outputs:
- {label: y, domain: stream, dtype: complex, vlen: "${ getattr(training, 'fft_len', 64) }", multiplicity: '${ n_rx }'}

asserts:
- ${ 1 <= n_rx <= 64 or not "Antennas must be 1 to 64" }
- ${ hasattr(training, 'sync_words') or not "Training must be the ID of a MIMO OFDM Training" }
- ${ header_symbols >= 1 or not "Header symbols must be at least 1" }

templates:
  imports: from gnuradio import mzf
  make: mzf.ofdm_estimator(${n_rx}, ${training}, "${part}", ${header_symbols}, ${length_tag_key})

documentation: |-
  Follows each antenna's FFT in gr-digital's OFDM receiver. With a MIMO Detector behind it, it replaces OFDM Channel Estimation, Frame Equalizer, Serializer and Constellation Decoder.

  It takes the sync words off, undoes the carrier offset and what the pilots show of phase and sample clock, and tags the channel. Give the detector Subcarriers training.fft_len and Occupied training.occupied_carriers.

  Input:
  - Header: the Header/Payload Demux's header output, which is the sync words and Header symbols more.
  - Payload: its payload output. The header's estimate comes with it, through the Packet Header Parser and the demux.
  - Whole frames: all that the allocator gave, under one length tag.

  examples/digital_ofdm_chain.grc shows the first two.

file_format: 1
