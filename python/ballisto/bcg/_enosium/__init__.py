"""The three detectors of Enosium's paper, and the front end that they share.

`trace` turns any channels into one trace in which each beat is a peak. `sinusoid`, `maxima` or
`network` picks its peaks, and `scan` turns those into beats. `dragonfly` tunes the maxima rule, and
`training` fits the network, whose shipped weights are ``_network.npz``.
"""
