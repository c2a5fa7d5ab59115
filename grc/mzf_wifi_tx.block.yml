id: mzf_wifi_tx
label: Wi-Fi Transmitter
category: '[MZF]/Wi-Fi'
flags: [python]

parameters:
- id: standard
  label: Standard
  dtype: enum
  default: ht
  options: [legacy, ht, vht]
  option_labels: [Legacy (802.11a/g), HT (802.11n), VHT (802.11ac)]
- id: mcs
  label: MCS
  dtype: int
  default: '12'
- id: streams
  label: Streams
  dtype: int
  default: '2'
  hide: ${ 'none' if standard == 'vht' else 'all' }
- id: n_tx
  label: Antennas
  dtype: int
  default: '2'
- id: short_gi
  label: Short GI
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if standard == 'legacy' else 'none' if short_gi else 'part' }
- id: ldpc
  label: LDPC
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if standard == 'legacy' else 'none' if ldpc else 'part' }
- id: stbc
  label: STBC
  dtype: int
  default: '0'
  options: ['0', '1', '2']
  option_labels: ['No', 'Yes (HT: on one stream)', 'On two streams']
  hide: ${ 'all' if standard == 'legacy' else 'none' if stbc else 'part' }
- id: add_fcs
  label: Add FCS
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: scrambler_seed
  label: Scrambler Seed
  category: Options
  dtype: raw
  default: None
  hide: part
## copy burst parameters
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
  default: 20e6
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
- ${ 1 <= n_tx <= 8 or not "Antennas must be 1 to 8" }
- ${ standard != 'legacy' or 0 <= mcs <= 7 or not "Legacy MCS counts 0 to 7, from 6 to 54 Mb/s" }
- ${ standard != 'ht' or 0 <= mcs <= 31 or not "HT MCS must be 0 to 31" }
- ${ standard != 'vht' or 0 <= mcs <= 8 + (streams == 3) or not "VHT MCS must be 0 to 8, or 9 with three Streams" }
- ${ standard != 'vht' or 1 <= streams <= 4 or not "Streams must be 1 to 4" }
- ${ standard != 'ht' or mcs // 8 + 1 + stbc <= n_tx or not "HT needs an antenna for every 8 of MCS, and more for STBC" }
- ${ standard != 'ht' or stbc <= min(mcs // 8 + 1, 3 - mcs // 8) or not "STBC doubles streams that the MCS has, up to 4 in all" }
- ${ standard != 'vht' or streams * (2 if stbc else 1) <= min(n_tx, 4) or not "VHT needs an antenna for each stream, or two with STBC, and 4 at most" }
- ${ 0 < amplitude <= 1 or not "Amplitude is an RMS above 0 and at most 1, not a level in dB" }
- ${ padding >= 0 or not "Padding cannot be negative" }
- ${ lead >= 0 or not "Lead cannot be negative" }
- ${ radio_time is None or samp_rate >= 1 or not "Radio Time needs the Sample Rate" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.wifi_tx(
            standard="${standard}",
            mcs=${mcs},
        % if standard == 'vht':
            streams=${streams},
        % endif
        % if standard != 'legacy':
            short_gi=${short_gi},
            ldpc=${ldpc},
            stbc=${stbc},
        % endif
            scrambler_seed=${scrambler_seed},
            n_tx=${n_tx},
            add_fcs=${add_fcs},
            amplitude=${amplitude},
            padding=${padding},
            length_tag_key=${length_tag_key},
            samp_rate=${samp_rate},
            lead=${lead},
            continuous=${continuous},
        )
        self.${id}.set_radio_time(${radio_time})
    callbacks:
    - set_mcs(${mcs})
    - |-
        set_mode(${ f"short_gi={short_gi}, ldpc={ldpc}, stbc={stbc}" if standard != 'legacy' else "" }${ f", streams={streams}" if standard == 'vht' else "" })
    - set_samp_rate(${samp_rate})
    - set_radio_time(${radio_time})

documentation: |-
    Sends each PDU as one 802.11 frame of 20 MHz, at 20 MS/s, one burst per antenna. A PDU is a MAC
    frame or, for HT and VHT, an A-MPDU from mzf.wifi.aggregate.

    MCS: legacy 0 to 7, from 6 to 54 Mb/s. HT 0 to 31, where 0-7 have one stream, 8-15 two, and so
    on. VHT 0 to 9 for each of its Streams. MCS, Streams, Short GI, LDPC and STBC may change during a
    run.

    Antennas: the outputs. Each stream takes one, or two with STBC, and the rest stay silent.

    Add FCS: appends the checksum to a PDU that does not end in one. Receivers discard a frame
    without it.

    Scrambler Seed: 1 to 127, or None for another in each frame.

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
