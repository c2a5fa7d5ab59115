// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_mzf_EXPORTS
#define MZF_API __GR_ATTR_EXPORT
#else
#define MZF_API __GR_ATTR_IMPORT
#endif
