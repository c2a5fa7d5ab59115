id: mzf_ofdm_tx
label: MIMO-OFDM Transmitter
category: '[MZF]/OFDM'
flags: [python]

parameters:
- id: n_tx
  label: Streams
  dtype: int
  default: '2'
- id: order
  label: Modulation
  dtype: int
  default: '16'
  options: ['2', '4', '16', '64', '256', '1024', '4096']
  option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM, 1024-QAM, 4096-QAM]
- id: fec
  label: FEC
  dtype: raw
  default: '"none"'
  options: ['"none"', '"1/2"', '"3/4"', '"5/6"']
  option_labels: [None, Rate 1/2, Rate 3/4, Rate 5/6]
- id: layout
  label: Layout
  dtype: string
  default: default
  options: [default, renew]
  option_labels: [Default, RENEW (no header)]
  hide: ${ 'part' if layout == 'default' else 'none' }
- id: symbols
  label: Symbols (no header)
  dtype: int
  default: '0'
  hide: ${ 'all' if layout == 'default' else 'none' }
## define burst parameters
- {id: amplitude, label: Amplitude (RMS), category: Options, dtype: real, default: '0.2', hide: part}
- {id: padding, label: Padding (samples), category: Options, dtype: int, default: '64', hide: part}
- {id: continuous, label: Continuous, category: Options, dtype: bool, default: 'False', hide: part}
- {id: length_tag_key, label: Length Tag Key, category: Options, dtype: string, default: packet_len, hide: part}
- {id: radio_time, label: Radio Time (s), category: Options, dtype: raw, default: None, hide: part}
## end
- id: samp_rate
  label: Sample Rate (Hz)
  category: Options
  dtype: real
  default: '0'
  hide: part
- id: lead
  label: Lead (s)
  category: Options
  dtype: real
  default: '0.05'
  hide: part

inputs:
-   id: pdus
    domain: message

outputs:
-   label: tx
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_tx <= 8 or not "Streams must be 1 to 8" }
- ${ order in (2, 4, 16, 64, 256, 1024, 4096) or not "Modulation must be 2, 4, 16, 64, 256, 1024 or 4096" }
- ${ layout != 'renew' or 1 <= symbols <= 4096 or not "A layout with no header needs 1 to 4096 Symbols" }
- ${ 0 < amplitude <= 1 or not "Amplitude is an RMS above 0 and at most 1, not a level in dB" }
- ${ padding >= 0 or not "Padding cannot be negative" }
- ${ lead >= 0 or not "Lead cannot be negative" }
- ${ radio_time is None or samp_rate >= 1 or not "Radio Time needs the Sample Rate" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.ofdm_tx(
            n_tx=${n_tx},
            order=${order},
            fec=${fec},
            layout=${layout},
            symbols=${symbols},
            amplitude=${amplitude},
            padding=${padding},
            length_tag_key=${length_tag_key},
            samp_rate=${samp_rate},
            lead=${lead},
            continuous=${continuous},
        )
        self.${id}.set_radio_time(${radio_time})
    callbacks:
    - set_order(${order})
    - set_fec(${fec})
    - set_samp_rate(${samp_rate})
    - set_radio_time(${radio_time})

documentation: |-
    Sends each PDU of up to 4095 bytes as one MIMO-OFDM frame, one burst per antenna. Modulation and
    FEC may change during a run: the header tells the receiver.

    Layout: a built-in name, or the path of a JSON file. Without a header, both ends need the same
    Modulation, FEC and Symbols.

    Amplitude: RMS of each output, where 1 is full scale. A frame that would peak above 0.95 is
    scaled down.

    Padding: samples of silence before and after each frame. Nothing is written between bursts, so
    without it a channel's delay keeps the end of the last frame from the receiver.

    Continuous: zeros between the frames, and no tags or times, for sinks that know no bursts.

    Length Tag Key: give the USRP Sink the same name as its TSB tag. tx_sob and tx_eob are always
    added.

    Radio Time: seconds, from a Function Probe on the USRP Sink's get_time_now. With the Sample Rate
    in Hz, each burst then gets a tx_time tag Lead seconds ahead, so that all channels start on the
    same sample. A tx_time in a PDU's metadata, in seconds, takes its place.

file_format: 1
