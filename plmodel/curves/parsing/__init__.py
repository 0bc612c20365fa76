"""From a formula's text to a syntax tree, and from that to a straight-line program."""
