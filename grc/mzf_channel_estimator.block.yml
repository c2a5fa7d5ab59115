id: mzf_channel_estimator
label: MIMO Channel Estimator
category: '[MZF]/Flat link'
flags: [python]

parameters:
- id: n_rx
  label: Antennas
  dtype: int
  default: '2'
## copy pilot parameters
- {id: n_tx, label: Streams, dtype: int, default: '2'}
- {id: interval, label: Interval (symbols), dtype: int, default: '248'}
- {id: pilot_length, label: Pilots, dtype: int, default: '8', hide: "${ 'part' if sync else 'none' }"}
- {id: sync, label: Synchronize, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes']}
- {id: sps, label: Samples per symbol, dtype: int, default: '1', hide: "${ 'none' if sync or sps != 1 else 'all' }"}
- {id: rolloff, label: Roll-off, dtype: real, default: '0.35', hide: "${ 'part' if sps > 1 else 'all' }"}
## end
- id: delay
  label: Delay (samples)
  category: Options
  dtype: int
  default: '0'
  hide: part
- id: tag_key
  label: Tag Key
  category: Options
  dtype: string
  default: channel
  hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   id: report
    domain: message
    optional: true

asserts:
- ${ 1 <= n_rx <= 256 or not "Antennas must be 1 to 256" }
- ${ 1 <= n_tx <= 64 or not "Streams must be 1 to 64" }
- ${ interval >= 1 and (interval <= 65536 or not sync) or not "Interval must be at least 1 symbol, and with Synchronize at most 65536" }
- ${ n_tx <= pilot_length <= 4096 or not "Pilots must be at least Streams, and at most 4096" }
- ${ 1 <= sps <= (32 if sync else 1) or not "Samples per symbol must be 1, or with Synchronize up to 32" }
- ${ sps == 1 or 0.05 <= rolloff <= 1 or not "Roll-off is a fraction from 0.05 to 1" }
- ${ delay >= 0 or not "Delay must be 0 or more samples" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.channel_estimator(
            n_rx=${n_rx},
            n_tx=${n_tx},
            interval=${interval},
            pilot_length=${pilot_length},
            delay=${delay},
            tag_key=${tag_key},
            sync=${sync},
            sps=${sps},
            rolloff=${rolloff},
        )

documentation: |-
    Removes the MIMO Pilot Inserter's pilots, and tags each Interval symbols with the least-squares channel. Connect it to a MIMO Detector's y inputs, and leave H open. With more pilots than streams, the tag also holds each antenna's noise variance and, beside an interferer, the noise covariance with which the detector nulls it. Both ends need the same settings.

    Synchronize: Yes finds the pilots and a frequency offset of up to 10 % of the symbol rate. With 2 or more Samples per symbol it also finds the symbol timing. It gives whole intervals only, and recovers from lost samples.

    Synchronize: No takes one sample per symbol, with the first pilot at sample Delay. If the pilots are not there, the console says so.

    The report port, for a MIMO Monitor, gives snr_db, noise_var, frequency_offset (cycles per symbol), clock_offset (ppm) and counts.

file_format: 1
