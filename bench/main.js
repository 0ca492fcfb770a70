// `npm run bench [name…]`: runs the benchmarks, all of them by default, and prints a line a figure.

import { cpus, totalmem } from 'node:os';

const BENCHMARKS = [
  'first-run',
  'cold-start',
  'proxy',
  'targets',
  'import',
  'limits',
  'directory',
  'serve',
  'requests',
  'load-rate',
  'observer-effect',
  'optimistic-data',
  'transfer',
  'planted',
  'waterfall',
];
/** Run only by name, since they take long. */
const LONG = [
  'blocking',
  'drift',
  'public-network',
  'fleet',
  'replay',
  'crawl-soak',
  'service-soak',
];

const names = process.argv.length > 2 ? process.argv.slice(2) : BENCHMARKS;
const unknown = names.find((name) => ![...BENCHMARKS, ...LONG].includes(name));
if (unknown) {
  console.error(
    `There is no benchmark "${unknown}"; choose from ${[...BENCHMARKS, ...LONG].join(', ')}.`,
  );
  process.exit(2);
}

const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${cpus().length} x ${cpus()[0].model}, ${memory}, Node ${process.version}`);
for (const name of names) {
  console.log(`\n${name}`);
  await (await import(`./${name}.js`)).default();
}
