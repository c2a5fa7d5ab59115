# SPDX-License-Identifier: GPL-3.0-or-later
"""Datagrams both ways over 802.11 frames: a receiver, a transmitter and the protocol between."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks_python import Backlog, publish_pdus, take_queued, u8vector
from ..modem.header import Datagram
from ..modem.key import KeySource, load_key
from ..modem.rate_choice import JOINT_DETECTORS, Mode
from ..modem.station import DEFAULT_QUEUE_BYTES, PADDING, Station
from ..ofdm.frame_format import DEFAULT_AMPLITUDE
from ..options import flag
from .guarded_block import GuardedBlock
from .hier_cleanup import free_when_unused
from .receivers import wifi_rx
from .transmitters import wifi_tx

_PDUS, _AIR = pmt.intern("pdus"), pmt.intern("air")
_CHANNEL_KEYS = tuple(map(pmt.intern, ("H", "noise_var", "tx_evm")))
# In the transmitter: enough that it never runs dry, and few, so that their modes are fresh.
_FRAMES_AHEAD = 3
_BUSY_SECONDS, _IDLE_SECONDS = 0.001, 0.01
# What a source that is held back may have sent before it learns that the queue is full.
_GRACE_BYTES = 16 << 20
_STRANGERS = {
    "echoes": "frames come from the own address: is station 0 at one end and 1 at the other?",
    "foreign": "frames come from others: is network the same at both ends?",
    "wrong_version": "the other end runs another release of gr-mzf",
    "wrong_encryption": "the other end differs in whether it encrypts",
    "unauthentic": "frames come under another key, or for another peer: {}",
}
# A peer that has restarted is a stranger for fewer frames than this.
_STRANGERS_TO_WARN = 20


@cache
def _metadata(mode: Mode) -> Any:
    return pmt.to_pmt(mode.settings)


class _Link(GuardedBlock):
    """Runs a `Station` by the host's clock.

    It reads one antenna only so that it ends with the samples: a block with no stream input would
    end with the first source of datagrams that does, and strand those in its queue.
    """

    def __init__(
        self, station: Station, frames_done: Callable[[], int], n_rx: int, key_file: Path | None
    ) -> None:
        super().__init__("modem", [np.complex64], None)
        self.station, self._frames_done, self._n_rx = station, frames_done, n_rx
        self.lock, self._wake = threading.Lock(), threading.Event()
        self._pacer: threading.Thread | None = None
        self._mpdus: list[bytes] = []
        self._posted = self.not_pdus = 0
        self._backlog = Backlog(self.to_basic_block())
        self._strangers: Counter[str] = Counter()
        self._key_advice = (
            f"both ends need the same file, and this one has {key_file}"
            if key_file
            else "both ends need the same one"
        )
        for port in (_PDUS, _AIR):
            self.message_port_register_in(port)
            self.message_port_register_out(port)
        self.set_msg_handler(_PDUS, self._on_pdus)
        self.set_msg_handler(_AIR, self._on_air)

    def start(self) -> bool:
        self._pacer = threading.Thread(target=self._pace, daemon=True)
        self._pacer.start()
        return True

    def stop(self) -> bool:
        pacer, self._pacer = self._pacer, None
        if pacer:
            self._wake.set()
            pacer.join()
        return True

    def general_work(self, input_items: Any, output_items: Any) -> int:
        self.consume(0, len(input_items[0]))
        return 0

    def _on_pdus(self, first: Any) -> None:
        grace = _GRACE_BYTES if self._backlog.is_heeded else 0
        for item in take_queued(self.to_basic_block(), _PDUS, first):
            if not isinstance(item, tuple):
                self.not_pdus += 1
                self.warn_seldom("dropped", "dropped a message that is no PDU of bytes")
                continue
            with self.lock:
                cause = self.station.offer(Datagram(*item), grace)
            if cause:
                self.warn_seldom("dropped", f"dropped a datagram: {cause}")
        self._note_change()

    def _on_air(self, first: Any) -> None:
        """A frame's MPDUs come first, and then its figures."""
        for item in take_queued(self.to_basic_block(), _AIR, first, has_flows=False):
            if isinstance(item, bytes):
                self._mpdus.append(item)
            elif self._mpdus:
                mpdus, self._mpdus = self._mpdus, []
                self._take_frame(mpdus, item)

    def _take_frame(self, mpdus: list[bytes], figures: Any) -> None:
        def channel() -> tuple[Any, ...] | None:
            H, noise_var, tx_evm = (pmt.dict_ref(figures, k, pmt.PMT_NIL) for k in _CHANNEL_KEYS)
            matrices = np.array(pmt.c32vector_elements(H))
            if matrices.size % (52 * self._n_rx):  # The peer sends no legacy frames.
                return None
            noise = np.array(pmt.f32vector_elements(noise_var))
            return matrices.reshape(52, self._n_rx, -1), noise, pmt.to_double(tx_evm)

        with self.lock:
            before = self.station.counts()
            delivered = self.station.receive(mpdus, channel, now := time.monotonic())
            if self.station.hears_peer(now):
                self._strangers.clear()
            else:
                self._warn_of_strangers(before, self.station.counts())
        publish_pdus(self.to_basic_block(), _PDUS, delivered)
        self._note_change()

    def _note_change(self) -> None:
        self._backlog.is_full = self.station.is_full
        self._wake.set()

    def _warn_of_strangers(self, before: dict[str, int], after: dict[str, int]) -> None:
        for name, advice in _STRANGERS.items():
            self._strangers[name] += after[name] > before[name]
            if self._strangers[name] >= _STRANGERS_TO_WARN:
                self._strangers[name] = 0
                self.warn_seldom(name, f"no link, and {advice.format(self._key_advice)}")

    def _pace(self) -> None:
        while self._pacer:
            self._wake.clear()
            if self._posted - self._frames_done() >= _FRAMES_AHEAD:
                time.sleep(_BUSY_SECONDS)
                continue
            with self.lock:
                burst = self.station.transmit(time.monotonic())
            if burst:
                self._posted += 1
                self.message_port_pub(_AIR, pmt.cons(_metadata(burst.mode), u8vector(burst.psdu)))
            else:
                self._wake.wait(_IDLE_SECONDS)


class modem(gr.hier_block2):
    """One end of a point-to-point link, which carries the datagrams on ``pdus`` once and in order.

    The inputs take the antennas that listen, and the outputs feed those that send, on another
    frequency. The port ``frames`` has `wifi_rx`'s figures.

    Args:
        n_rx, n_tx: Antennas, and so inputs and outputs. The other end's may differ.
        station: 0 at one end, and 1 at the other.
        samp_rate: The same at both ends.
        network: 0 to 255, to tell links on the same frequencies apart.
        key: What both ends share, and every frame is authenticated with: 32 bytes, or the path of a
            file. None is the user's own, which is made on first use; ``key_file`` names it.
        encrypt: False leaves the datagrams readable, for bands where ciphers are forbidden.
        queue_bytes: What may wait or be under way. `stream_to_pdus` is then held back; what other
            sources send is dropped and counted.
        continuous, amplitude, length_tag_key: As `wifi_tx`'s.
        options: `wifi_rx`'s, such as ``detector``, and ``realtime`` for a radio.
    """

    def __init__(
        self,
        n_rx: int = 2,
        n_tx: int = 2,
        station: int = 0,
        samp_rate: float = 20e6,
        *,
        key: KeySource = None,
        encrypt: bool = True,
        network: int = 0,
        queue_bytes: int = DEFAULT_QUEUE_BYTES,
        continuous: bool = False,
        amplitude: float = DEFAULT_AMPLITUDE,
        length_tag_key: str = "packet_len",
        **options: Any,
    ) -> None:
        if flag("constellation", options.get("constellation", False)):
            raise ValueError("the modem has no output for a constellation: add a wifi_rx beside it")
        joint = str(options.get("detector", "auto")).strip().lower() in JOINT_DETECTORS
        secret, key_file = load_key(key)
        settings: dict[str, Any] = {"network": network, "queue_bytes": queue_bytes, "joint": joint}
        protocol = Station(n_tx, station, samp_rate, secret, encrypt=encrypt, **settings)
        self._receiver = wifi_rx(n_rx, samp_rate=samp_rate, **options | {"keep_channel": True})
        self._transmitter = transmitter = wifi_tx(
            n_tx=n_tx,
            amplitude=amplitude,
            padding=PADDING,
            length_tag_key=length_tag_key,
            samp_rate=samp_rate,
            continuous=continuous,
        )
        antennas = (gr.io_signature(n, n, gr.sizeof_gr_complex) for n in (n_rx, n_tx))
        super().__init__("modem", *antennas)
        self._link = _Link(
            protocol, lambda: transmitter.frames_sent() + transmitter.pdus_dropped(), n_rx, key_file
        )
        self.key_file = key_file
        self.set_radio_time = transmitter.set_radio_time

        for port in range(n_rx):
            self.connect((self, port), (self._receiver, port))
        self.connect((self, 0), self._link)
        for port in range(n_tx):
            self.connect((transmitter, port), (self, port))
        # One port for both keeps their order.
        self.msg_connect(self._receiver, "pdus", self._link, "air")
        self.msg_connect(self._receiver, "frames", self._link, "air")
        self.msg_connect(self._link, "air", transmitter, "pdus")
        self.message_port_register_hier_in("pdus")
        self.message_port_register_hier_out("pdus")
        self.message_port_register_hier_out("frames")
        edges = [
            (self, "pdus", self._link, "pdus"),
            (self._link, "pdus", self, "pdus"),
            (self._receiver, "frames", self, "frames"),
        ]
        for edge in edges:
            self.msg_connect(*edge)
        free_when_unused(self, *edges)

    def counts(self) -> dict[str, int]:
        """Totals of datagrams and of what was ignored, and the receiver's own."""
        with self._link.lock:
            own = self._link.station.counts()
        own["dropped"] += self._link.not_pdus
        return dict(self._receiver.counts()) | own

    def mode(self) -> Mode | None:
        """The ``streams``, ``mcs`` and ``stbc`` chosen for data; None while no peer is heard."""
        with self._link.lock:
            station = self._link.station
            return station.mode if station.hears_peer(time.monotonic()) else None
