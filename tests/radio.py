# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio channel in NumPy that shares nothing with the receiver, and a way to run that."""

from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.blocks.offline import pass_through

from flowgraphs import post

AMPLITUDE = 0.2
SYMBOL = 80


def payloads(rng, count, size=300):
    return [rng.bytes(size) for _ in range(count)]


def complex_noise(rng, shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def mixing(rng, n_rx, n_tx):
    """A well-conditioned matrix whose entries have unit mean power."""
    size = max(n_rx, n_tx)
    return np.linalg.qr(complex_noise(rng, (size, size)))[0][:n_rx, :n_tx] * np.sqrt(size)


def resample(rows, ppm):
    """What a receiver sees of a transmitter whose clock is faster by `ppm`."""
    times = np.arange(int(rows.shape[1] / (1 + abs(ppm) * 1e-6))) * (1 + ppm * 1e-6)
    whole, padded = np.floor(times).astype(int), np.pad(rows, ((0, 0), (24, 25)))
    result = 0
    for tap in range(-23, 25):
        distance = whole + tap - times
        weight = np.sinc(distance) * np.cos(np.pi * distance / 48) ** 2
        result = result + padded[:, whole + tap + 24] * weight
    return result


def air(
    rng,
    sent,
    n_rx=2,
    snr_db=32,
    H=None,
    echoes=(),
    antenna_delays=None,
    stream_offsets=None,
    tx_evm=0,
    frequency_offset=0,
    ppm=0,
    gains_db=None,
    dead=None,
    dc=0,
    clip=None,
    scale=1,
):
    """Frequencies are in subcarriers; `dc` and `clip` are relative to the signal's RMS."""
    n_tx = len(sent)
    rms = AMPLITUDE * np.sqrt(n_tx)
    sent = np.pad(sent, ((0, 0), (150, 150))).astype(complex)
    turn = 2j * np.pi * np.arange(sent.shape[1]) / 64
    if tx_evm:
        sent += (sent != 0) * complex_noise(rng, sent.shape) * AMPLITUDE * tx_evm * np.sqrt(64 / 52)
    if stream_offsets is not None:
        sent *= np.exp(np.outer(stream_offsets, turn))
    rows = (mixing(rng, n_rx, n_tx) if H is None else np.asarray(H)) @ sent
    for delay, amplitude in echoes:
        rows += amplitude * mixing(rng, n_rx, n_tx) @ np.roll(sent, delay, axis=1)
    if antenna_delays is not None:
        rows = np.array([np.roll(*pair) for pair in zip(rows, antenna_delays, strict=False)])
    rows *= np.exp(frequency_offset * turn)
    if ppm:
        rows = resample(rows, ppm)
    if dead is not None:
        rows[dead] = 0
    rows += complex_noise(rng, rows.shape) * rms * 10 ** (-snr_db / 20)
    if clip:
        rows = np.ascontiguousarray(rows).view(float).clip(-clip * rms, clip * rms).view(complex)
    rows += dc * rms * np.exp(2j * np.pi * rng.random((n_rx, 1)))
    if gains_db is not None:
        rows *= 10 ** (np.array(gains_db[:n_rx]) / 20)[:, None]
        rows *= np.exp(2j * np.pi * rng.random((n_rx, 1)))
    return (rows * scale).astype(np.complex64)


def faded(rng, bursts, n_rx, snr_db, doppler=0, paths=((0, 0.66), (1, 0.26), (3, 0.08))):
    """Each burst through Rayleigh paths, (delay, power), of its own. Doppler is per sample."""
    rows = []
    for burst in bursts:
        n_tx, length = burst.shape
        knots = np.linspace(0, length, 33)
        blend = np.array([np.interp(np.arange(length), knots, unit) for unit in np.eye(33)])
        total = 0
        for delay, power in paths:
            shifts = doppler * np.cos(2 * np.pi * rng.random((n_rx, n_tx, 12, 1)))
            waves = complex_noise(rng, shifts.shape) * np.exp(2j * np.pi * shifts * knots)
            gains = waves.sum(axis=2) * np.sqrt(power / 12)
            gains = gains @ blend if doppler else gains[..., :1]
            total += (gains * np.roll(burst, delay, axis=1)).sum(axis=1)
        rows.append(total)
    rows = np.hstack(rows)
    rows *= np.exp(0.02j * np.arange(rows.shape[1]))
    noise = complex_noise(rng, rows.shape) * AMPLITUDE * np.sqrt(n_tx) * 10 ** (-snr_db / 20)
    return (rows + noise).astype(np.complex64)


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def time_tags(offset, sample, rate=1e6):
    """What usrp_source puts on item `offset` when that is the radio's sample number `sample`."""
    whole, fraction = divmod(sample / rate, 1)
    time = pmt.make_tuple(pmt.from_uint64(1_700_000_000 + int(whole)), pmt.from_double(fraction))
    return [tag(offset, "rx_time", time), tag(offset, "rx_rate", pmt.from_double(rate))]


def stored(store):
    """A message_debug may see "done" before the last messages, and leave them on its port."""
    messages = [store.get_message(i) for i in range(store.num_messages())]
    while store.nmsgs(pmt.intern("store")):
        messages.append(store.delete_head_nowait(pmt.intern("store")))
    return messages


def payloads_in(store):
    return [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in stored(store)]


@dataclass
class Reception:
    payloads: list
    frames: list
    counts: dict

    def mean(self, figure):
        return np.mean([frame[figure] for frame in self.frames], axis=0)


def receive(rows, n_tx=2, tags=(), max_items=None, **settings):
    top, receiver = gr.top_block(), mzf.ofdm_rx(len(rows), n_tx, **settings)
    pdus, frames = blocks.message_debug(), blocks.message_debug()
    for antenna, row in enumerate(rows):
        source = blocks.vector_source_c(np.asarray(row).tolist(), tags=list(tags))
        source.set_max_noutput_items(max_items or 10**7)
        top.connect(source, (receiver, antenna))
    top.msg_connect(receiver, "pdus", pdus, "store")
    top.msg_connect(receiver, "frames", frames, "store")
    top.run()
    return Reception(payloads_in(pdus), list(map(pmt.to_python, stored(frames))), receiver.counts())


def post_all(transmitter, payloads):
    """Queues the payloads, and makes the transmitter end its stream after the last."""
    for payload in payloads:
        data = pmt.init_u8vector(len(payload), list(payload))
        post(transmitter, "pdus", pmt.cons(pmt.PMT_NIL, data))
    post(transmitter, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def transmit(payloads, n_tx=2, **settings):
    """What the block `ofdm_tx` sends for these payloads, as (n_tx, samples)."""
    transmitter = mzf.ofdm_tx(n_tx, **settings)
    post_all(transmitter, payloads)
    return pass_through(transmitter, [])
