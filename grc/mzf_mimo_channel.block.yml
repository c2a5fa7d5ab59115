id: mzf_mimo_channel
label: MIMO Channel
category: '[MZF]/Channels'
flags: [python]

parameters:
-   id: n_rx
    label: Antennas
    dtype: int
    default: '2'
    hide: part
-   id: n_tx
    label: Streams
    dtype: int
    default: '2'
    hide: part
-   id: interval
    label: Interval (items)
    dtype: int
    default: '1024'
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '1'
    hide: ${ 'part' if subcarriers == 1 else 'none' }
-   id: noise_var
    label: Noise variance
    dtype: raw
    default: '0.001'
-   id: tx_evm
    label: Transmitter EVM
    dtype: real
    default: '0'
    hide: ${ 'none' if tx_evm else 'part' }
-   id: model
    label: Model
    dtype: enum
    default: block
    options: [block, doppler, replay]
    option_labels: [Block fading, Doppler fading, Measured channels]
-   id: doppler
    label: Doppler (cycles per item)
    dtype: real
    default: 1e-5
    hide: ${ 'none' if model == 'doppler' else 'all' }
- {id: profile, label: Profile, dtype: raw, default: 'None', options: ['None', '"tdl-a"', '"tdl-b"', '"tdl-c"', '"tdl-d"', '"tdl-e"', '"tgn-b"', '"tgn-c"', '"tgn-d"', '"tgn-e"'], option_labels: [None, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, TGn-B, TGn-C, TGn-D, TGn-E], hide: "${ 'all' if model == 'replay' else 'part' if profile is None else 'none' }"}
- {id: delay_spread, label: Delay spread (samples), dtype: raw, default: 'None', hide: "${ 'all' if model == 'replay' else 'all' if profile is None else 'none' }"}
- {id: stream_powers_db, label: Stream powers (dB), dtype: raw, default: 'None', hide: "${ 'all' if model == 'replay' else 'part' if stream_powers_db is None else 'none' }"}
-   id: channels
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if model == 'replay' else 'all' }
-   id: axes
    label: Axis order
    dtype: string
    default: ''
    hide: ${ 'part' if model == 'replay' else 'all' }
-   id: variable
    label: Variable in file
    dtype: string
    default: ''
    hide: ${ 'part' if model == 'replay' else 'all' }
-   id: normalize
    label: Normalize packets
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'part' if model == 'replay' else 'all' }
-   id: unused_tones
    label: Unused tones
    dtype: string
    default: drop
    options: [drop, warn, keep]
    option_labels: [Leave out, Keep and list, Keep]
    hide: ${ 'part' if model == 'replay' else 'all' }
-   id: k_factor
    label: Rician K (linear)
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'all' if model == 'replay' else 'part' }
-   id: rx_correlation
    label: Receive correlation
    category: Advanced
    dtype: raw
    default: '0'
    hide: ${ 'all' if model == 'replay' else 'part' }
-   id: tx_correlation
    label: Transmit correlation
    category: Advanced
    dtype: raw
    default: '0'
    hide: ${ 'all' if model == 'replay' else 'part' }
-   id: taps
    label: Taps
    category: Advanced
    dtype: raw
    default: '1'
    hide: ${ 'all' if model == 'replay' else 'part' }
-   id: estimation_error
    label: Estimation error (RMS)
    category: Advanced
    dtype: real
    default: '0'
    hide: part
-   id: seed
    label: Seed
    category: Advanced
    dtype: raw
    default: '0'
    hide: part
-   id: fast
    label: Long buffers
    category: Advanced
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: x
    domain: stream
    dtype: complex
    vlen: ${ subcarriers }
    multiplicity: ${ n_tx }

outputs:
-   label: 'y'
    domain: stream
    dtype: complex
    vlen: ${ subcarriers }
    multiplicity: ${ n_rx }
-   label: H
    domain: stream
    dtype: complex
    vlen: ${ n_rx * n_tx }
    optional: true

asserts:
- ${ 1 <= n_rx <= 256 or not "Antennas must be 1 to 256" }
- ${ 1 <= n_tx <= 64 or not "Streams must be 1 to 64" }
- ${ 1 <= subcarriers <= 8192 or not "Subcarriers must be 1 to 8192" }
- ${ interval >= 1 or not "Interval must be at least 1 item" }
- ${ min(noise_var if hasattr(noise_var, '__len__') else [noise_var]) >= 0 or not "Noise variance is a linear power of 0 or more, so 20 dB of SNR is 0.01" }
- ${ 0 <= tx_evm < 1 or not "Transmitter EVM is a fraction under 1, so 5 % is 0.05" }
- ${ estimation_error >= 0 and k_factor >= 0 or not "Estimation error and Rician K must be 0 or more" }
- ${ model != 'doppler' or 0 < doppler <= 0.5 or not "Doppler is in cycles per item, above 0 and up to 0.5. Divide hertz by the item rate" }
- ${ model != 'replay' or len(channels) > 0 or not "Measured channels need a File" }
- ${ profile is None or 'tgn' in profile.lower() or delay_spread is not None or not "A TDL profile needs a Delay spread in samples, so 100 ns at 20 MS/s is 2" }
- ${ stream_powers_db is None or (hasattr(stream_powers_db, '__len__') and len(stream_powers_db) == n_tx) or not "Stream powers must be None, or list a level for each of the Streams" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.mimo_channel(
            ${n_rx}, ${n_tx}, ${interval}, ${subcarriers},
            noise_var=${noise_var}, tx_evm=${tx_evm}, estimation_error=${estimation_error},
        % if model == 'replay':
            channels=${channels}, axes=${axes}, variable=${variable}, normalize=${normalize},
            unused_tones=${unused_tones},
        % else:
            doppler=${doppler if model == 'doppler' else 0}, k_factor=${k_factor}, taps=${taps},
            rx_correlation=${rx_correlation}, tx_correlation=${tx_correlation},
            profile=${profile}, delay_spread=${'None' if str(profile) == 'None' else delay_spread},
            stream_powers_db=${stream_powers_db},
        % endif
            seed=${seed}, fast=${fast})
    callbacks:
    - set_noise_var(${noise_var})
    - set_tx_evm(${tx_evm})
    - set_estimation_error(${estimation_error})

documentation: |-
    y = H (x + distortion) + noise. Entries of H have unit mean power, so the SNR per stream and antenna is 1 / Noise variance.

    The H output gives one matrix per subcarrier for every Interval items. Connect it to the H input of a MIMO Detector with the same Interval.

    Block fading draws an independent channel for each interval. Doppler fading moves it with every item, and H is its value at the interval's first item. Measured channels come from a .npy, .npz or .mat file shaped (packets, subcarriers, antennas, streams), or as Axis order says (such as rx,tx,packet), and are replayed in a loop.

    Noise variance: a linear power per complex sample; a number, or one per antenna.
    Transmitter EVM: error added to each symbol, as a fraction of RMS amplitude; 0.05 is 5 %.
    Doppler: the largest shift in cycles per item, that is, Hz over the item rate.
    Correlation: r gives r^|i-j| between antennas i and j; or give a matrix.
    Taps: a number of equal paths or a list of their powers, for fading that varies over subcarriers.
    Profile: a standard channel in place of Taps, over subcarriers that ascend and span the sample rate. Delay spread is its RMS; for TGn, None is its own at 20 MS/s.
    Stream powers: a level for each, as in [0, -10].
    Unused tones: subcarriers on which a Wi-Fi card reported zeros or junk; or list them, as in 0,29-35.
    Estimation error: added to each entry of the H output only.
    Seed: equal seeds give equal fading and noise; None takes a fresh one.
    Long buffers: faster, with the same output, but a changed setting takes longer to show.

file_format: 1
