id: mzf_pilot_inserter
label: MIMO Pilot Inserter
category: '[MZF]/Flat link'
flags: [python]

parameters:
## define pilot parameters
- {id: n_tx, label: Streams, dtype: int, default: '2'}
- {id: interval, label: Interval (symbols), dtype: int, default: '248'}
- {id: pilot_length, label: Pilots, dtype: int, default: '8', hide: "${ 'part' if sync else 'none' }"}
- {id: sync, label: Synchronize, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes']}
- {id: sps, label: Samples per symbol, dtype: int, default: '1', hide: "${ 'none' if sync or sps != 1 else 'all' }"}
- {id: rolloff, label: Roll-off, dtype: real, default: '0.35', hide: "${ 'part' if sps > 1 else 'all' }"}
## end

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
- ${ 1 <= n_tx <= 64 or not "Streams must be 1 to 64" }
- ${ interval >= 1 and (interval <= 65536 or not sync) or not "Interval must be at least 1 symbol, and with Synchronize at most 65536" }
- ${ n_tx <= pilot_length <= 4096 or not "Pilots must be at least Streams, and at most 4096" }
- ${ 1 <= sps <= (32 if sync else 1) or not "Samples per symbol must be 1, or with Synchronize up to 32" }
- ${ sps == 1 or 0.05 <= rolloff <= 1 or not "Roll-off is a fraction from 0.05 to 1" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.pilot_inserter(
            n_tx=${n_tx},
            interval=${interval},
            pilot_length=${pilot_length},
            sync=${sync},
            sps=${sps},
            rolloff=${rolloff},
        )

documentation: |-
    For flat, narrowband links. Puts orthogonal pilots of unit energy before every Interval symbols of each stream, for a MIMO Channel Estimator with the same settings.

    Synchronize: Yes for a radio or the MIMO Air Channel. The estimator can then find the pilots by itself. Pilots is only their least number: it sends 32, or more for many streams or a long Interval. With 2 or more Samples per symbol the pulses are root-raised cosines, whose Roll-off is a fraction of the symbol rate. The output has unit mean power: multiply it by 0.2 for a USRP.

    Through a MIMO Channel with block fading, that block's Interval must be a multiple of Interval + Pilots.

file_format: 1
