"""Arithmetic on batches of histograms, stored as flat edges, masses and offsets."""

# One extension module for all four, since each module adds seconds to the build.
include "histogram_points.pxi"
include "histogram_regions.pxi"
include "histogram_summaries.pxi"
include "histogram_transforms.pxi"
