"""From a layout to something to carry out: the matching, the moves and the radio network."""
