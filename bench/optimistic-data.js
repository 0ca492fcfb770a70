// Whether `compare` finds a known difference between arms, and none between equal arms.

import { compare } from '../dist/index.js';
import { report, withLab } from './figures.js';

export default function optimisticData() {
  return withLab(async ({ folder }) => {
    const run = async (name, url, arms, target) => {
      const options = { targets: [url], arms, labRttMs: 200, seed: 1, out: folder };
      const { comparison } = await compare(options);
      const [{ differenceMs, intervalMs }] = comparison.overall.metrics;
      const range = intervalMs.map(Math.round).join(' to ');
      report(`first byte, ${name} (95%: ${range})`, differenceMs, 'ms', target);
      console.log(`    ${comparison.sentence}`);
    };
    const oneRoundTrip = { atLeast: -250, atMost: -150 };
    await run('on minus off, HTTP', 'http://example.org/', undefined, oneRoundTrip);
    await run('on minus off, HTTPS', 'https://example.org/', undefined, oneRoundTrip);
    await run('an arm against itself', 'https://example.org/', [{}, {}]);
  });
}
