// Whether a delay and a capacity that are planted in a network file come out as planted.

import { transfer } from '../dist/index.js';
import { median, report, withLab } from './figures.js';

const labNetwork = 'test/fixtures/planted-network.yaml';

export default function planted() {
  return withLab(async ({ folder }) => {
    const through = (middle, size, runs) => {
      const torrc = [`MiddleNodes guard,${middle}`, 'ExitNodes exit'];
      return transfer({ labNetwork, torrc, sizes: [size], runs, out: folder });
    };
    const paths = (await through('far', '1KiB', 7)).map(
      ({ circuits, circuitId }) => circuits.find(({ id }) => id === circuitId).path,
    );
    const hopMs = (hop) => median(paths.map((path) => path[hop].builtMs - path[hop - 1].builtMs));
    report('building the hop before a 300 ms link', hopMs(1), 'ms', { atMost: 30 });
    report('building the hop behind it', hopMs(2), 'ms', { atLeast: 270, atMost: 330 });

    const rates = (await through('narrow', '5MiB', 3)).map(
      ({ transfer: { percentMs } }) => (2 ** 20 * 8) / (percentMs[100] - percentMs[80]) / 1000,
    );
    const bounds = { atLeast: 3.6, atMost: 4.4 };
    report('throughput through a 4 Mbit/s relay', median(rates), 'Mbit/s', bounds);
  }, labNetwork);
}
