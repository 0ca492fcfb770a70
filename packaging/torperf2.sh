#!/bin/sh
# Uses the Node that the package depends on, since the first one on PATH may be too old.
exec /usr/bin/node /usr/lib/torperf2/dist/cli/main.js "$@"
