id: mzf_pilot_inserter
label: MIMO Pilot Inserter
category: '[MZF]'
flags: [python]

parameters:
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

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_tx <= 16 }
- ${ interval >= 1 }
- ${ n_tx <= pilot_length <= 4096 }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.pilot_inserter(
            n_tx=${n_tx},
            interval=${interval},
            pilot_length=${pilot_length},
        )

documentation: |-
    For flat, narrowband links. Puts orthogonal pilots of unit energy before every Interval symbols
    of each stream, for the MIMO Channel Estimator.

file_format: 1
