// Fits the delays and capacities of `public-2019`: node bench/fit-network.js torperf-2019.json.xz
//
// It looks only at the public round trips and throughput, so build and download times stay
// predictions. It prints the relays, for profiles/networks/public-2019.yaml.

import { loadNetwork, relaysWith } from '../dist/harness/lab/network-file.js';
import { Topology } from '../dist/harness/lab/topology.js';
import { Random } from '../dist/harness/origin/random.js';
import { readPublicTor } from './public-tor.js';

/** What a stream may have in flight without congestion control: 500 cells of 498 bytes. */
const WINDOW_MEGABITS = (500 * 498 * 8) / 1e6;
/** A cell has 514 bytes, and TLS adds about 1%. */
const PAYLOAD_SHARE = 0.96;
/** The receiver asks for more after each tenth of that. */
const BATCH_MEGABITS = WINDOW_MEGABITS / 10;
/** What four tors and the links' timers add to a round trip, as measured on a path of known delay. */
const HANDLING_MS = 15;
const STEPS = 3000;

const network = loadNetwork('public-2019');
const data = readPublicTor(process.argv[2]);
const random = new Random('fit');
const relays = Object.values(network.relays);
const exits = relaysWith(network, 'exit');
const middles = Object.keys(network.relays).filter((name) => name.startsWith('middle'));
const guards = relaysWith(network, 'guard');
const points = Object.keys(network.vantagePoints);

// Every path is equally likely, since the relays of a role have equal weights.
const paths = points.flatMap((point) =>
  guards.flatMap((guard) => middles.flatMap((m) => exits.map((exit) => [point, guard, m, exit]))),
);

for (const relay of relays) Object.assign(relay, { addMs: 10, mbps: 20 });
const topology = new Topology(network);
const circuitMs = ([point, guard, middle, exit]) =>
  HANDLING_MS +
  topology.rttMs(point, guard) +
  topology.rttMs(guard, middle) +
  topology.rttMs(middle, exit);

// Torperf's server stands beside its client.
const roundTrips = () =>
  paths.map((path) => (circuitMs(path) + topology.rttMs(path[3], path[0])) / 1000);
const rates = () =>
  paths.map((path) => {
    const least = Math.min(...path.slice(1).map((name) => network.relays[name].mbps));
    const windowSeconds = circuitMs(path) / 1000 + BATCH_MEGABITS / least;
    return 1e6 * Math.min(least * PAYLOAD_SHARE, WINDOW_MEGABITS / windowSeconds);
  });

const delays = fit('addMs', [1, 400], roundTrips, data.roundTrip);
// The window hides greater capacities, so none is taken to be far above the data's 99th percentile.
const capacities = fit('mbps', [0.5, 25], rates, data.throughput);
for (const [name, { roles, place, addMs, mbps }] of Object.entries(network.relays)) {
  console.log(`  ${name}: { roles: [${roles}], place: ${place}, addMs: ${addMs}, mbps: ${mbps} }`);
}
console.error(
  `the largest gaps: ${delays.toFixed(3)} in round trips, ${capacities.toFixed(3)} in throughput`,
);

/** Changes one relay at a time, and keeps what brings the curves closer. */
function fit(key, [min, max], simulate, observed) {
  const sorted = observed.toSorted((a, b) => a - b);
  const shares = Array.from({ length: 49 }, (_, i) => (i + 1) / 50);
  const marks = shares.map((share) => sorted[Math.floor(share * sorted.length)]);
  const gaps = () => {
    const values = simulate();
    return marks.map(
      (mark, i) => values.filter((v) => v <= mark).length / values.length - shares[i],
    );
  };
  const cost = () => gaps().reduce((sum, gap) => sum + gap ** 2, 0);
  let best = cost();
  for (let step = 0; step < STEPS; step++) {
    const relay = random.pick(relays);
    const before = relay[key];
    const tried = Math.min(max, Math.max(min, random.logNormal(before, 0.8)));
    relay[key] = Number(tried.toPrecision(2));
    const now = cost();
    if (now < best) best = now;
    else relay[key] = before;
  }
  return Math.max(...gaps().map(Math.abs));
}
