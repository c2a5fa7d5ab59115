# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block that flowgraphs use; `gnuradio.mzf` offers them under the same names."""

from .. import with_gnuradio  # noqa: F401
from .air_channel import air_channel
from .aligner import aligner
from .detectors import detector, mimo_detector, q_optimizer
from .error_rate import error_rate
from .mapper import mapper
from .meters import meter
from .mimo_channel import mimo_channel
from .modem import modem
from .modulus import modulus
from .monitor import monitor
from .pcap_sink import wifi_pcap_sink
from .pdus import stream_to_pdus
from .pilots import channel_estimator, ofdm_estimator, pilot_inserter
from .precoder import alamouti_encoder, precoder
from .receivers import ofdm_deframer, ofdm_demodulator, ofdm_rx, wifi_rx
from .transmitters import ofdm_tx, wifi_tx

__all__ = [
    "air_channel",
    "alamouti_encoder",
    "aligner",
    "channel_estimator",
    "detector",
    "error_rate",
    "mapper",
    "meter",
    "mimo_channel",
    "mimo_detector",
    "modem",
    "modulus",
    "monitor",
    "ofdm_deframer",
    "ofdm_demodulator",
    "ofdm_estimator",
    "ofdm_rx",
    "ofdm_tx",
    "pilot_inserter",
    "precoder",
    "q_optimizer",
    "stream_to_pdus",
    "wifi_pcap_sink",
    "wifi_rx",
    "wifi_tx",
]
