"""Time and memory, beside the peers. One module for each part of the page."""
