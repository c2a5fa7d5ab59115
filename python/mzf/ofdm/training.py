# SPDX-License-Identifier: GPL-3.0-or-later
"""MIMO training for gr-digital's own OFDM blocks."""

from typing import Any

from .. import mzf_python as native
from ..options import flag, integer
from ..value_checks import whole_number
from .carriers import carriers_from_dc, rows_of

_PILOTS = (-21, -7, 7, 21)
_OCCUPIED = tuple(k for k in range(-26, 27) if k not in (0, *_PILOTS))


class Training:
    """Sync words for each stream's OFDM Carrier Allocator, and what `ofdm_estimator` must know.

    The arguments are the allocator's, and stay at hand under their names. All streams send the
    same pilots. The defaults are the carriers of gr-digital's examples. ``gap`` silent symbols
    come before each frame, since the Header/Payload Demux often misses one that follows at once.

    Attributes:
        symbols: how many sync words follow that gap.
    """

    def __init__(
        self,
        n_tx: int,
        fft_len: int = 64,
        cp_len: int = 16,
        occupied_carriers: Any = (_OCCUPIED,),
        pilot_carriers: Any = (_PILOTS,),
        pilot_symbols: Any = ((1, 1, 1, -1),),
        shifted: bool = True,
        gap: int = 1,
    ) -> None:
        self.n_tx, self.fft_len = integer("n_tx", n_tx), whole_number("fft_len", fft_len)
        self.cp_len, self.shifted = integer("cp_len", cp_len), flag("shifted", shifted)
        self.occupied_carriers, self.pilot_carriers = occupied_carriers, pilot_carriers
        self.pilot_symbols = pilot_symbols
        pilots = carriers_from_dc("pilot_carriers", pilot_carriers, self.fft_len)
        rows = rows_of("pilot_symbols", pilot_symbols)
        for row in rows:
            if len(row) != len(pilots):
                raise ValueError(f"pilot_symbols has {len(row)} for {len(pilots)} pilot carriers")
        self.allocation = native.Allocation(
            streams=self.n_tx,
            fft_len=self.fft_len,
            cp_len=self.cp_len,
            occupied=carriers_from_dc("occupied_carriers", occupied_carriers, self.fft_len),
            pilot_carriers=pilots,
            pilot_symbols=[complex(symbol) for row in rows for symbol in row],
            shifted=self.shifted,
            gap=integer("gap", gap),
        )
        self.allocation.validate()
        self.symbols: int = self.allocation.sync_symbols()

    def __repr__(self) -> str:
        return f"Training({self.n_tx} streams, {self.symbols} sync words)"

    def sync_words(self, stream: int) -> list[list[complex]]:
        """For that stream's allocator: the gap, a word for Schmidl-Cox, and then the training."""
        words = self.allocation.sync_words(integer("stream", stream))
        return [words[at : at + self.fft_len] for at in range(0, len(words), self.fft_len)]
