id: mzf_channel_estimator
label: MIMO Channel Estimator
category: '[MZF]'
flags: [python]

parameters:
-   id: n_rx
    label: Antennas
    dtype: int
    default: '2'
-   id: n_tx
    label: Streams
    dtype: int
    default: '2'
-   id: interval
    label: Interval (symbols)
    dtype: int
    default: '200'
-   id: pilot_length
    label: Pilots
    dtype: int
    default: '8'
-   id: delay
    label: Delay (samples)
    category: Options
    dtype: int
    default: '0'
    hide: part
-   id: tag_key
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

asserts:
- ${ 1 <= n_rx <= 256 }
- ${ 1 <= n_tx <= 16 }
- ${ interval >= 1 }
- ${ n_tx <= pilot_length <= 4096 }
- ${ delay >= 0 }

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
        )

documentation: |-
    Removes the MIMO Pilot Inserter's pilots, and tags each interval with the least-squares channel
    for a MIMO Detector that takes its channel from tags. With more pilots than streams, the tag
    also holds each antenna's noise variance.

    The input is one sample per symbol, with the first pilot at sample Delay. The block does not
    search for it.

file_format: 1
