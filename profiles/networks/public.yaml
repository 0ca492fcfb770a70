# The links of public-2019, with today's congestion control and conflux.
# No public measurements of these years were at hand to check it: see "torperf2 calibrate".

extends: public-2019
consensus: { cc_alg: null, cfx_enabled: null }
