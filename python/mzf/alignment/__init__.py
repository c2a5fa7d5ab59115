# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes one coherent receiver of radios that share no clock, without knowing the signal.

The envelopes of two antennas propose lags, and the correlation of their samples chooses one and
gives the frequency. That correlation is then followed in short segments. Its centre gives the lag,
and its turning the frequency: over many frames if the channel holds still, and else within each.
Kalman filters smooth both, and an interpolator undoes them.
"""
