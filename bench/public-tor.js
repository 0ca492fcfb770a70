// Reads Tor Metrics' Torperf measurements of 2019, as extracted for "Once is Never Enough" (Jansen,
// Tracey and Goldberg, USENIX Security 2021): model_validation/data/tor/torperf-2019.json.xz in
// github.com/neverenough-sec2021/neverenough-sec2021.github.io.

import { execFileSync } from 'node:child_process';

/** Times are in seconds, and throughput is in bits a second. */
export function readPublicTor(path) {
  if (!path) throw new Error('give the path of torperf-2019.json.xz');
  const data = JSON.parse(execFileSync('xz', ['-dc', path], { maxBuffer: 2 ** 27 }));
  return {
    roundTrip: data.circuit_rtt,
    build: data.circuit_build_times,
    downloads: data.download_times,
    throughput: data.throughput,
  };
}
