# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated or replayed MIMO channel that also outputs H."""

import math

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from .. import blocks_python, mzf_python
from ..channels.fading import Complex, DopplerFading, Fading
from ..channels.measured import ChannelSource, load_channels
from ..channels.units import checked_doppler, checked_evm
from ..channels.unused_tones import Tones
from ..options import flag
from ..value_checks import non_negative, whole_number
from .guarded_block import GuardedBlock

# Bounds the temporary arrays of one call, in complex values.
_WORK_VALUES = 2**19


class mimo_channel(GuardedBlock):
    """y = H (x + distortion) + noise, with H on an output of its own for the detector.

    Inputs 0 ... n_tx-1 and outputs 0 ... n_rx-1 are complex with vlen ``subcarriers``. The optional
    output n_rx has vlen n_rx * n_tx and gives one row-major H per subcarrier per interval, never
    later than the interval's samples: what `mimo_detector` takes with ``csi="stream"``.
    Entries of H have unit mean power, so the SNR per stream and antenna is 1 / noise_var.
    Input tags reach the same item of every antenna. The output depends on the input and ``seed``
    alone. A restart begins a new interval; across lock() and unlock() it keeps its place.

    Args:
        n_rx, n_tx: receive antennas and transmitted streams.
        interval: items per channel estimate.
        subcarriers: the vector length of the sample ports.
        noise_var: noise power per complex sample; a number, or one per antenna.
        tx_evm: RMS of the Gaussian error added to each transmitted unit-energy symbol.
        estimation_error: RMS of the Gaussian error added to each entry of the H output.
        doppler: 0 draws an independent channel for each interval. Otherwise the largest Doppler
            shift in cycles per item: the channel moves with every item, and the H output is its
            value at the interval's first item.
        k_factor, rx_correlation, tx_correlation, taps, profile, delay_spread, stream_powers_db:
            see `mzf.channels.fading.Fading`.
        channels: measured channels to replay in a loop instead of fading: an array or the path of
            a file. Each interval takes one packet, or with ``subcarriers=1`` one matrix.
        axes, variable, normalize, unused_tones: see `mzf.channels.measured.load_channels`.
        seed: equal seeds give equal fading and noise; None takes a fresh one.
        fast: use longer buffers, which are faster and hold more samples in flight.
    """

    def __init__(
        self,
        n_rx: int,
        n_tx: int,
        interval: int,
        subcarriers: int = 1,
        *,
        noise_var: ArrayLike = 0.0,
        tx_evm: float = 0.0,
        estimation_error: float = 0.0,
        doppler: float = 0.0,
        k_factor: float = 0.0,
        rx_correlation: ArrayLike = 0.0,
        tx_correlation: ArrayLike = 0.0,
        taps: ArrayLike = 1,
        channels: ChannelSource | None = None,
        axes: str | None = None,
        variable: str | None = None,
        normalize: bool = True,
        unused_tones: Tones = "drop",
        seed: int | None = 0,
        fast: bool = False,
        profile: str | None = None,
        delay_spread: float | None = None,
        stream_powers_db: ArrayLike | None = None,
    ) -> None:
        fading = Fading(
            n_rx,
            n_tx,
            subcarriers,
            k_factor=k_factor,
            rx_correlation=rx_correlation,
            tx_correlation=tx_correlation,
            taps=taps,
            profile=profile,
            delay_spread=delay_spread,
            stream_powers_db=stream_powers_db,
        )
        self._fading = fading
        self._shape = (fading.subcarriers, fading.n_rx, fading.n_tx)
        self._interval = whole_number("interval", interval)
        self.set_noise_var(noise_var)
        self.set_tx_evm(tx_evm)
        self.set_estimation_error(estimation_error)

        # A generator for each purpose keeps the draws independent of how the stream is cut up.
        seeds = np.random.SeedSequence(None if seed is None else whole_number("seed", seed, 0))
        self._fading_rng, *others = map(np.random.default_rng, seeds.spawn(4))
        self._noise, self._distortion, self._misestimate = map(_CounterNoise, others)

        self._moving = None
        if checked_doppler(doppler):
            self._moving = DopplerFading(fading, doppler, self._fading_rng)
        self._recording = None
        if channels is not None:
            if doppler or not fading.is_plain_rayleigh:
                raise ValueError(
                    "channels replaces the fading model: leave doppler, k_factor, taps, profile, "
                    "stream_powers_db and the correlations at their defaults"
                )
            recording = load_channels(
                channels,
                axes=axes,
                variable=variable,
                normalize=normalize,
                unused_tones=unused_tones,
                grid=fading.subcarriers,
            )
            self._recording = self._fit_recording(recording)
        self._intervals_drawn = 0
        self._time = 0
        self.reset_stream()
        self._make_ports(2**16 if flag("fast", fast) else 2**14)

    def set_noise_var(self, noise_var: ArrayLike) -> None:
        """Set the noise power: a number, or one per antenna."""
        values = np.ravel(noise_var).tolist()
        if len(values) not in (1, self._fading.n_rx):
            raise ValueError(
                f"noise_var must be a number or {self._fading.n_rx} numbers, not {noise_var!r}"
            )
        self._noise_rms = np.sqrt([non_negative("noise_var", v) for v in values]).astype(np.float32)

    def set_tx_evm(self, tx_evm: float) -> None:
        """Set the transmitter's error, as a fraction of RMS amplitude."""
        self._tx_evm = np.float32(checked_evm(tx_evm))

    def set_estimation_error(self, estimation_error: float) -> None:
        """Set the RMS error of each entry of the H output."""
        self._estimation_error = np.float32(non_negative("estimation_error", estimation_error))

    def reset_stream(self) -> None:
        # The channels of the present interval and of those whose input is already waiting.
        self._channels: Complex = np.empty((0, *self._shape), np.complex64)
        self._unsent: Complex = np.empty((0, self._fading.n_rx * self._fading.n_tx), np.complex64)
        self._items_into_interval = 0

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        subcarriers, n_rx, _ = self._shape
        room = len(outputs[0])
        count = min(*map(len, inputs), room, self._items_per_call)
        wanted = _ceil_div(self._items_into_interval + count, self._interval) - len(self._channels)
        if len(outputs) > n_rx:
            self._draw_intervals(min(wanted, _ceil_div(room - len(self._unsent), subcarriers)))
            self._send_estimates(outputs[n_rx])
            announced = len(self._channels) - _ceil_div(len(self._unsent), subcarriers)
            count = min(count, announced * self._interval - self._items_into_interval)
        else:
            self._draw_intervals(wanted)
            self._unsent = self._unsent[:0]
        if count > 0:
            self._send_samples(inputs, outputs[:n_rx], count)
        return gr.WORK_CALLED_PRODUCE

    def _make_ports(self, buffer_samples: int) -> None:
        subcarriers, n_rx, n_tx = self._shape
        samples, matrix = (np.complex64, (subcarriers,)), (np.complex64, (n_rx * n_tx,))
        out_sig = gr.py_io_signature(n_rx, n_rx + 1, [samples] * n_rx + [matrix])
        super().__init__("mimo_channel", [samples] * n_tx, out_sig)
        self._items_per_call = max(1, _WORK_VALUES // (subcarriers * n_rx * n_tx))
        # Every port gets the room of the fullest one, and the default H buffer is short.
        items = max(16, min(2 * self._items_per_call, buffer_samples // subcarriers))
        # Each call into Python costs as much as thousands of items do.
        blocks_python.ask_for_long_input(self.to_basic_block(), items // 2)
        for port in range(n_rx):
            self.set_min_output_buffer(port, items)
        self.set_min_output_buffer(n_rx, max(items, 2 * subcarriers))

    def _fit_recording(self, recording: Complex) -> Complex:
        subcarriers, n_rx, n_tx = self._shape
        if recording.shape[2:] != (n_rx, n_tx) or subcarriers not in (1, recording.shape[1]):
            raise ValueError(
                f"channels has (subcarriers, n_rx, n_tx) = {recording.shape[1:]}, "
                f"but the block has {self._shape}"
            )
        return recording.reshape(-1, *self._shape)

    def _draw_intervals(self, count: int) -> None:
        if count <= 0:
            return
        if self._recording is not None:
            packets = (self._intervals_drawn + np.arange(count)) % len(self._recording)
            channels = self._recording[packets]
        elif self._moving is not None:
            starts = (len(self._channels) + np.arange(count)) * self._interval
            channels = self._moving.at(self._time - self._items_into_interval + starts)
        else:
            channels = self._fading.draw(self._fading_rng, count)
        self._intervals_drawn += count
        self._channels = np.concatenate([self._channels, channels])
        estimates = channels
        if error := self._estimation_error:
            estimates = channels + error * self._misestimate(channels.shape)
        self._unsent = np.concatenate([self._unsent, estimates.reshape(-1, self._unsent.shape[1])])

    def _send_estimates(self, output: np.ndarray) -> None:
        sent, self._unsent = self._unsent[: len(output)], self._unsent[len(output) :]
        output[: len(sent)] = sent
        self.produce(self._fading.n_rx, len(sent))

    def _send_samples(
        self, inputs: list[np.ndarray], outputs: list[np.ndarray], count: int
    ) -> None:
        subcarriers, n_rx, n_tx = self._shape
        if self._moving is not None:
            spacing = self._moving.knot_spacing
            offset = self._time % spacing
            times = self._time + np.arange(-offset, count + spacing, spacing)
            track = (self._moving.at(times), spacing, offset, True)
        else:
            track = (self._channels, self._interval, self._items_into_interval, False)
        distortion = _draws(self._tx_evm, self._distortion, (count, subcarriers, n_tx))
        noise = _draws(self._noise_rms, self._noise, (count, subcarriers, n_rx))
        mzf_python.mix_streams(*track, inputs, distortion, noise, count, outputs)

        self._copy_tags(count)
        for antenna in range(n_rx):
            self.produce(antenna, count)
        self.consume_each(count)
        self._time += count
        ended, self._items_into_interval = divmod(self._items_into_interval + count, self._interval)
        self._channels = self._channels[ended:]

    def _copy_tags(self, count: int) -> None:
        """A tag that several inputs carry on the same item is passed on once."""
        passed: dict[int, list] = {}
        for port in range(self._fading.n_tx):
            fresh = [
                (index, tag)
                for index, tag in self.new_tags(port, count)
                if not any(
                    pmt.equal(tag.key, other.key) and pmt.equal(tag.value, other.value)
                    for other in passed.get(index, ())
                )
            ]
            for index, tag in fresh:
                passed.setdefault(index, []).append(tag)
                for antenna in range(self._fading.n_rx):
                    self.copy_tag(tag, antenna, index)


def _ceil_div(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


class _CounterNoise:
    """Complex Gaussian noise of unit power, from the SIMD generator that `air_channel` uses."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._key, self._drawn = int(rng.integers(2**64, dtype=np.uint64)), 0

    def __call__(self, shape: tuple[int, ...]) -> Complex:
        noise: Complex = mzf_python.counter_noise(self._key, self._drawn, math.prod(shape))
        self._drawn += noise.size
        return noise.reshape(shape)


def _draws(
    rms: np.ndarray | np.float32, source: _CounterNoise, shape: tuple[int, ...]
) -> tuple[Complex, list[float]] | None:
    return (source(shape), rms.ravel().tolist()) if rms.any() else None
