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
- ${ 1 <= n_tx <= 8 or not "Streams must be 1 to 8" }
- ${ 1 <= n_rx <= 64 or not "Antennas must be 1 to 64" }
- ${ abs(frequency_offset) <= 0.5 or not "Frequency Offset is in cycles per sample, from -0.5 to 0.5. Divide hertz by the sample rate" }
- ${ 0 <= doppler <= 0.5 or not "Doppler is in cycles per sample, up to 0.5. Divide hertz by the sample rate" }
- ${ abs(clock_offset) <= 10000 or not "Clock Offset is in ppm, from -10000 to 10000" }
- ${ len(delays) == len(powers_db) > 0 or not "Each path needs one delay and one power" }
- ${ seed >= 0 or not "Seed must be 0 or more" }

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
    A radio channel: Rayleigh multipath per antenna pair, one oscillator for all antennas, and noise per antenna. Tags do not pass.

    SNR: mean power of all streams over the noise at one antenna, in the whole band, for inputs of the given Amplitude.
    Frequency Offset and Doppler: cycles per sample, that is, Hz over the sample rate.
    Clock Offset: ppm by which the transmitter's clock is the faster. Any value but 0 also delays the signal by 16 samples.

    The defaults suit the MIMO-OFDM Transmitter. For the MIMO Pilot Inserter give one path, with Path Delays [0] and Path Powers [0], and an Amplitude of 1.

file_format: 1
