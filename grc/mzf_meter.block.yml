id: mzf_meter
label: MZF Meter
category: '[MZF]/Meters'
flags: [python]

parameters:
-   id: figures
    label: Figures
    dtype: raw
    default: '["gain_db"]'

inputs:
-   id: in
    domain: message

# GRC cannot compute a label, so each common figure has a port, in the order of meters.py's
# _NAMED_PORTS. One that is not wanted hides as a message port, which takes no stream number.
outputs:
-   label: snr_db
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'snr_db' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'snr_db' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'snr_db' for f in figures) }
-   label: measured_snr_db
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'measured_snr_db' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'measured_snr_db' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'measured_snr_db' for f in figures) }
-   label: post_snr
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'post_snr' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'post_snr' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'post_snr' for f in figures) }
-   label: gain_db
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'gain_db' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'gain_db' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'gain_db' for f in figures) }
-   label: evm
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'evm' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'evm' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'evm' for f in figures) }
-   label: tx_evm
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'tx_evm' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'tx_evm' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'tx_evm' for f in figures) }
-   label: noise_var
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'noise_var' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'noise_var' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'noise_var' for f in figures) }
-   label: antenna_snr_db
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'antenna_snr_db' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'antenna_snr_db' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'antenna_snr_db' for f in figures) }
-   label: antenna_level_db
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'antenna_level_db' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'antenna_level_db' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'antenna_level_db' for f in figures) }
-   label: spur_db
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'spur_db' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'spur_db' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'spur_db' for f in figures) }
-   label: frequency_offset
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'frequency_offset' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'frequency_offset' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'frequency_offset' for f in figures) }
-   label: clock_offset
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'clock_offset' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'clock_offset' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'clock_offset' for f in figures) }
-   label: condition_number
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'condition_number' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'condition_number' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'condition_number' for f in figures) }
-   label: passes
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'passes' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'passes' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'passes' for f in figures) }
-   label: packet_error_rate
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'packet_error_rate' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'packet_error_rate' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'packet_error_rate' for f in figures) }
-   label: mcs
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'mcs' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'mcs' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'mcs' for f in figures) }
-   label: searched_share
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'searched_share' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'searched_share' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'searched_share' for f in figures) }
-   label: cut_off_share
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'cut_off_share' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'cut_off_share' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'cut_off_share' for f in figures) }
-   label: unreliable
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'unreliable' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'unreliable' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'unreliable' for f in figures) }
-   label: mismatched
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'mismatched' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'mismatched' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'mismatched' for f in figures) }
-   label: sync_losses
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'sync_losses' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'sync_losses' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'sync_losses' for f in figures) }
-   label: interference_db
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'interference_db' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'interference_db' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'interference_db' for f in figures) }
-   label: image_db
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'image_db' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'image_db' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'image_db' for f in figures) }
-   label: clipped
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] == 'clipped' for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] == 'clipped' for f in figures)) }
    hide: ${ not any(f.split('[')[0] == 'clipped' for f in figures) }
-   label: other
    domain: stream
    dtype: ${ 'float' if any(f.split('[')[0] not in 'snr_db measured_snr_db post_snr gain_db evm tx_evm noise_var antenna_snr_db antenna_level_db spur_db frequency_offset clock_offset condition_number passes packet_error_rate mcs searched_share cut_off_share unreliable mismatched sync_losses interference_db image_db clipped'.split() for f in figures) else 'message' }
    multiplicity: ${ max(1, sum(f.split('[')[0] not in 'snr_db measured_snr_db post_snr gain_db evm tx_evm noise_var antenna_snr_db antenna_level_db spur_db frequency_offset clock_offset condition_number passes packet_error_rate mcs searched_share cut_off_share unreliable mismatched sync_losses interference_db image_db clipped'.split() for f in figures)) }
    hide: ${ not any(f.split('[')[0] not in 'snr_db measured_snr_db post_snr gain_db evm tx_evm noise_var antenna_snr_db antenna_level_db spur_db frequency_offset clock_offset condition_number passes packet_error_rate mcs searched_share cut_off_share unreliable mismatched sync_losses interference_db image_db clipped'.split() for f in figures) }

asserts:
- ${ isinstance(figures, (list, tuple)) and len(figures) > 0 or not "Figures must be a list of names in quotes" }

templates:
    imports: from gnuradio import mzf
    make: mzf.meter(mzf.meter.in_port_order(${figures}))

documentation: |-
    Turns the figures of report and frames messages into float streams, an item per message, for Number and Time Sinks. Each port carries its figure's name; less common figures leave on "other", in the order given.

    Figures is a list of names. Of a figure per stream or antenna, "gain_db[1]" picks one and "gain_db" is their mean. For a wrong name, the console lists those that the messages hold.

    From a detector: post_snr (linear) and gain_db (dB over ZF) per stream, noise_var per antenna, tx_evm, estimate_error_db, measured_snr_db, and counts such as mismatched.
    From the channel estimator: snr_db, noise_var per antenna, frequency_offset (cycles per symbol), clock_offset (ppm) and sync_losses.
    From a packet receiver: snr_db, evm and tx_evm (fractions), frequency_offset (subcarriers), clock_offset (ppm), antenna_snr_db, antenna_level_db, spur_db, interference_db (over the signal, or -100), image_db per antenna, clipped (a share of samples), condition_number, gain_db, passes and packet_error_rate.

file_format: 1
