id: mzf_air_channel
label: MIMO Air Channel
category: '[MZF]/Channels'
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
- {id: profile, label: Profile, dtype: raw, default: 'None', options: ['None', '"tdl-a"', '"tdl-b"', '"tdl-c"', '"tdl-d"', '"tdl-e"', '"tgn-b"', '"tgn-c"', '"tgn-d"', '"tgn-e"'], option_labels: [None, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, TGn-B, TGn-C, TGn-D, TGn-E], hide: "${ 'part' if profile is None else 'none' }"}
- {id: delay_spread, label: Delay spread (samples), dtype: raw, default: 'None', hide: "${ 'all' if profile is None else 'none' }"}
- {id: stream_powers_db, label: Stream powers (dB), dtype: raw, default: 'None', hide: "${ 'part' if stream_powers_db is None else 'none' }"}
-   id: interferer_db
    label: Interferer (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if interferer_db is None else 'none' }
-   id: interferer
    label: Interferer Kind
    category: Impairments
    dtype: string
    default: wide
    options: [wide, narrow]
    option_labels: [Wide (noise), Narrow (Bluetooth)]
    hide: ${ 'part' if interferer_db is None else 'none' }
-   id: iq_imbalance
    label: I/Q Imbalance (dB, deg)
    category: Impairments
    dtype: real_vector
    default: '[0, 0]'
    hide: ${ 'none' if any(iq_imbalance) else 'part' }
-   id: phase_noise
    label: Phase Noise Linewidth
    category: Impairments
    dtype: real
    default: '0'
    hide: ${ 'none' if phase_noise else 'part' }
-   id: backoff_db
    label: Amplifier Backoff (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if backoff_db is None else 'none' }
-   id: delays
    label: Path Delays (samples)
    category: Options
    dtype: real_vector
    default: '[0, 1, 3]'
    hide: ${ 'part' if profile is None else 'all' }
-   id: powers_db
    label: Path Powers (dB)
    category: Options
    dtype: real_vector
    default: '[0, -4, -9]'
    hide: ${ 'part' if profile is None else 'all' }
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
- ${ interferer_db is None or abs(interferer_db) <= 100 or not "Interferer is in dB over the signal, from -100 to 100, or None for off" }
- ${ interferer in ('wide', 'narrow') or not "Interferer Kind must be wide or narrow" }
- ${ len(iq_imbalance) == 2 and abs(iq_imbalance[0]) <= 6 and abs(iq_imbalance[1]) <= 45 or not "I/Q Imbalance is a gain within 6 dB and a phase within 45 degrees, such as [0.5, 3]" }
- ${ 0 <= phase_noise <= 0.5 or not "Phase Noise Linewidth is in cycles per sample, up to 0.5. Divide hertz by the sample rate" }
- ${ backoff_db is None or 0 <= backoff_db <= 100 or not "Amplifier Backoff is in dB below saturation, from 0 to 100, or None for off" }
- ${ profile is None or 'tgn' in profile.lower() or delay_spread is not None or not "A TDL profile needs a Delay spread in samples, so 100 ns at 20 MS/s is 2" }
- ${ stream_powers_db is None or (hasattr(stream_powers_db, '__len__') and len(stream_powers_db) == n_tx) or not "Stream powers must be None, or list a level for each of the Streams" }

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
        % if str(profile) == 'None':
            delays=${delays},
            powers_db=${powers_db},
        % else:
            profile=${profile},
            delay_spread=${delay_spread},
        % endif
            stream_powers_db=${stream_powers_db},
            amplitude=${amplitude},
            seed=${seed},
            interferer_db=${interferer_db},
            interferer=${interferer},
            iq_imbalance=${iq_imbalance},
            phase_noise=${phase_noise},
            backoff_db=${backoff_db},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_frequency_offset(${frequency_offset})
    - set_interferer_db(${interferer_db})
    - set_interferer(${interferer})
    - set_iq_imbalance(${iq_imbalance})
    - set_phase_noise(${phase_noise})
    - set_backoff_db(${backoff_db})

documentation: |-
    A radio channel: Rayleigh multipath per antenna pair, one oscillator for all antennas, and noise per antenna. Tags do not pass.

    SNR: mean power of all streams over the noise at one antenna, in the whole band, for inputs of the given Amplitude.
    Frequency Offset and Doppler: cycles per sample, that is, Hz over the sample rate.
    Clock Offset: ppm by which the transmitter's clock is the faster. Any value but 0 also delays the signal by 16 samples.
    Profile: a standard channel in place of the paths under Options. It also delays the signal by 16 samples. Delay spread is its RMS; for TGn, None is its own at 20 MS/s.
    Stream powers: a level for each, as in [0, -10]. SNR refers to 0 dB.

    The impairments may all change during a run.
    Interferer: the power of one more transmitter over all streams at one antenna, or None for off. It has paths of its own. For a check box named on, write: 10 if on else None.
    I/Q Imbalance: the gain and phase errors of the receiver's Q branch. [0.5, 3] leaves an image at -28 dB.
    Phase Noise Linewidth: Hz over the sample rate. All antennas share the oscillator.
    Amplifier Backoff: the transmit amplifiers' saturation power over their mean input power, or None for linear ones.

    The defaults suit the MIMO-OFDM Transmitter. For the MIMO Pilot Inserter give one path, with Path Delays [0] and Path Powers [0], and an Amplitude of 1.

file_format: 1
