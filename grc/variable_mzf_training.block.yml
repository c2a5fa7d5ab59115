id: variable_mzf_training
label: MIMO OFDM Training
category: '[MZF]/OFDM/With gr-digital'
flags: [python, show_id]

parameters:
- {id: n_tx, label: Streams, dtype: int, default: '2'}
- {id: fft_len, label: FFT length, dtype: int, default: '64'}
- {id: cp_len, label: CP length, dtype: int, default: '16'}
- {id: occupied_carriers, label: Occupied carriers, dtype: raw, default: '([k for k in range(-26, 27) if k not in (-21, -7, 0, 7, 21)],)', hide: part}
- {id: pilot_carriers, label: Pilot carriers, dtype: raw, default: '((-21, -7, 7, 21),)', hide: part}
- {id: pilot_symbols, label: Pilot symbols, dtype: raw, default: '((1, 1, 1, -1),)', hide: part}
- {id: shifted, label: Shifted FFT, dtype: bool, default: 'True', hide: part}
- {id: gap, label: Gap (symbols), dtype: int, default: '1', hide: part}

value: ${ mzf.ofdm.Training(n_tx, fft_len, cp_len, occupied_carriers, pilot_carriers, pilot_symbols, shifted, gap) }

asserts:
- ${ 1 <= n_tx <= 8 or not "Streams must be 1 to 8" }
- ${ 1 <= cp_len <= fft_len / 2 or not "CP length must be 1 to half the FFT length" }

templates:
  imports: from gnuradio import mzf
  var_make: self.${id} = ${id} = mzf.ofdm.Training(${n_tx}, ${fft_len}, ${cp_len}, ${occupied_carriers}, ${pilot_carriers}, ${pilot_symbols}, ${shifted}, ${gap})

documentation: |-
  What gr-digital's OFDM blocks lack for several streams: sync words that let each antenna tell the streams apart. The parameters are the OFDM Carrier Allocator's, and all streams share them.

  With the ID training, give each stream's allocator:
  - Sync Words: training.sync_words(0), training.sync_words(1), and so on.
  - training.occupied_carriers, training.pilot_carriers and training.pilot_symbols.

  At the receiver, the Header/Payload Demux's Header Length is training.symbols + 1, and MIMO OFDM Estimator takes training itself. The first word suits Schmidl & Cox OFDM synch. with its default, odd carriers. Gap puts silence before it, since the demux often misses a frame that follows another at once.

file_format: 1
