# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_mzf radio tunnel`."""

import argparse
import time
from contextlib import AbstractContextManager, ExitStack, suppress

from gnuradio import gr

from ...blocks.modem import modem
from ...modem.station import DEFAULT_QUEUE_BYTES
from ...radio.devices.duplex import on_radios
from ...radio.devices.hardware import running
from ...radio.devices.opening import is_simulated, open_ends
from ...radio.devices.shared_air import join_air
from ...radio.tunnel.door import Door
from ...radio.tunnel.tun_door import TunDoor
from ...radio.tunnel.udp_door import UdpDoor
from .._output_files import printing
from ._options import ports, radio_names, wishes

_FIRST_PORT = 52000
_REPORT_SECONDS = 5


def run(args: argparse.Namespace) -> int:
    tx, rx = radio_names(args)
    rate = 1e6 if args.rate is None else args.rate
    simulated = is_simulated(tx + rx, rate)
    if len(tx + rx) > 2:
        raise ValueError("the tunnel takes one --tx and one --rx: its antennas must share a clock")
    if simulated and tx != rx:
        raise ValueError(f"{tx[0]} and {rx[0]} are one station's: give sim as --radio")
    if bool(args.tun) == (args.udp is not None or bool(args.udp_to)):
        raise ValueError("give either --tun NAME, for IP, or --udp or --udp-to")
    # TCP fills whatever queue there is, so a long one only adds delay.
    usual_queue = max(int(rate / 4), 1 << 16) if args.tun else DEFAULT_QUEUE_BYTES
    shape, top = ports(args), gr.top_block()
    end = modem(
        *shape,
        args.station,
        rate,
        key=args.key,
        encrypt=not args.no_encryption,
        network=args.network,
        queue_bytes=usual_queue if args.queue is None else args.queue,
        continuous=True,
        detector=args.detector,
        realtime=not simulated,
    )
    door, traffic = _door(args)
    top.msg_connect(door, "pdus", end, "pdus")
    top.msg_connect(end, "pdus", door, "pdus")
    with ExitStack() as stack:
        if simulated:
            join_air(top, end, tx[0].partition(":")[2], args.station, shape, rate)
        else:
            stack.enter_context(_radios(top, end, args, rate))
        stack.enter_context(running(top))
        _say(f"station {args.station}, {rate / 1e6:g} MS/s, {traffic}; Ctrl-C ends it")
        _say(f"the key is in {end.key_file}: the other end needs the same file")
        with suppress(KeyboardInterrupt):
            _watch(end, door)
    _say(", ".join(f"{name} {count}" for name, count in door.counts(end).items() if count))
    if door.failure:
        raise door.failure
    return 0


def _radios(
    top: gr.top_block, end: modem, args: argparse.Namespace, rate: float
) -> AbstractContextManager[None]:
    if not args.freq:
        raise ValueError("this transmits, so it needs --freq: two that you may use, in Hz")
    if not abs(args.freq[0] - args.freq[1]) >= rate:
        raise ValueError(
            f"the two of --freq must be at least --rate apart, "
            f"not {args.freq[0]:g} and {args.freq[1]:g}"
        )
    if None in (args.tx_gain, args.rx_gain):
        raise ValueError("give --tx-gain and --rx-gain: `gr_mzf radio check` finds them")
    freqs = args.freq[args.station], args.freq[1 - args.station]
    tx, rx = wishes(args, rate, freqs, False)
    (listener,), (sender,) = open_ends([rx, tx], (args.clock_source, args.time_source))
    gains = args.tx_gain, args.rx_gain
    return on_radios(top, end, (sender, listener), rate, gains, args.max_gain)


def _door(args: argparse.Namespace) -> tuple[Door, str]:
    """With what it carries, in words."""
    if args.tun:
        return TunDoor(args.tun), f"IP on {args.tun}"
    own_port = args.udp or str(_FIRST_PORT + args.station)
    listen = None if args.udp is None else _address("--udp", own_port)
    target = _address("--udp-to", args.udp_to) if args.udp_to else None
    ways = {"on": listen, "to": target}
    words = [f"UDP {word} {address[0]}:{address[1]}" for word, address in ways.items() if address]
    return UdpDoor(args.station, listen, target), " and ".join(words)


def _address(flag: str, text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise ValueError(f"{flag} takes a port from 1 to 65535, or HOST:PORT, not {text!r}")
    return host or "127.0.0.1", int(port)


def _watch(end: modem, door: Door) -> None:
    """A line when the peer comes or goes, and now and then while there is traffic."""
    was_up, told, told_at = False, door.counts(end), time.monotonic()
    while not door.failure:
        time.sleep(0.1)
        mode, now = end.mode(), time.monotonic()
        if was_up != bool(mode):
            _say("the other station is heard" if mode else "the other station is silent")
            was_up = bool(mode)
        if now - told_at >= _REPORT_SECONDS:
            counts = door.counts(end)
            new = {name: counts[name] - told[name] for name in counts}
            names = ("accepted", "retransmitted", "dropped", "delivered", "undelivered")
            if any(new[name] for name in names):
                _say(f"{mode or 'no link'}: " + ", ".join(f"{name} {new[name]}" for name in names))
            elif not (mode or new["frames"]):
                _say("no frames come: check that the other end runs, with this --freq and --rate")
            elif not (mode or new["packets"]):
                _say("frames come, but none is good: check the gains")
            told, told_at = counts, now


def _say(line: str) -> None:
    with printing(True):
        print(line, flush=True)
