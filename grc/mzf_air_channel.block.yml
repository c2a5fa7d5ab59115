id: mzf_air_channel
label: MIMO Air Channel
category: '[MZF]'
flags: [python]

parameters:
-   id: n_tx
    label: Streams
    dtype: int
    default: '2'
-   id: n_rx
    label: Antennas
    dtype: int
    default: '2'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '30'
-   id: frequency_offset
    label: Frequency Offset
    dtype: real
    default: '0'
-   id: clock_offset
    label: Clock Offset (ppm)
    dtype: real
    default: '0'
-   id: doppler
    label: Doppler
    dtype: real
    default: '0'
-   id: delays
    label: Path Delays (samples)
    category: Options
    dtype: real_vector
    default: '[0, 1, 3]'
    hide: part
-   id: powers_db
    label: Path Powers (dB)
    category: Options
    dtype: real_vector
    default: '[0, -4, -9]'
    hide: part
-   id: amplitude
    label: Input Amplitude (RMS)
    category: Options
    dtype: real
    default: '0.2'
    hide: part
-   id: seed
    label: Seed
    category: Options
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: tx
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

outputs:
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 64 }
- ${ abs(frequency_offset) <= 0.5 }
- ${ doppler >= 0 }
- ${ len(delays) == len(powers_db) > 0 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.air_channel(
            n_rx=${n_rx},
            n_tx=${n_tx},
            snr_db=${snr_db},
            frequency_offset=${frequency_offset},
            clock_offset=${clock_offset},
            doppler=${doppler},
            delays=${delays},
            powers_db=${powers_db},
            amplitude=${amplitude},
            seed=${seed},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_frequency_offset(${frequency_offset})

documentation: |-
    A radio channel wired from gr-channels blocks: Rayleigh multipath per antenna pair, one
    oscillator for all antennas, and noise per antenna. Every path and noise source gets its own
    seed; equal seeds would make the channel rank 1. Tags do not pass.

    SNR: mean power of all streams over the noise at one antenna, for inputs of the given Amplitude.
    Frequency Offset and Doppler: cycles per sample, that is, Hz over the sample rate. A Clock
    Offset other than 0 also delays the signal by 16 samples.

file_format: 1
