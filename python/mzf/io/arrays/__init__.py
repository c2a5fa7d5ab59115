# SPDX-License-Identifier: GPL-3.0-or-later
"""Numeric arrays from .npy, .npz, MATLAB .mat and HDF5 files. Nothing is unpickled."""
