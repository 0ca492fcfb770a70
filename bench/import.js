// `import` of a .tpf file into an empty data folder, at two sizes.

import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../dist/harness/origin/random.js';
import { inScratch, MAIN, median, report, timeLines, USAGE } from './figures.js';

const SMALL = 30_000;
const RUNS = 3;

export default async function importTpf() {
  const small = await measure(SMALL);
  const large = await measure(10 * SMALL);
  report(`30,000 records: time with start-up, median of ${RUNS}`, small.seconds, 's');
  report('300,000 records: records a second', (10 * SMALL) / large.seconds, '/s', {
    atLeast: 20_000,
  });
  report('300,000 records: processor time', large.processorSeconds, 's');
  report('300,000 records: peak memory', large.megabytes, 'MB');
  report('ten times the input: time', large.seconds / small.seconds, 'x', { atMost: 12 });
  report('ten times the input: memory', large.megabytes / small.megabytes, 'x', { atMost: 2 });
}

function measure(count) {
  return inScratch(async (folder) => {
    const [path, out] = [join(folder, 'input.tpf'), join(folder, 'data')];
    const random = new Random('import');
    for (let from = 0; from < count; from += 1000) {
      appendFileSync(
        path,
        Array.from({ length: 1000 }, (_, n) => record(from + n, random)).join(''),
      );
    }
    const runs = [];
    for (let run = 0; run < RUNS; run++) {
      const { lines, totalMs } = await timeLines([
        '--import',
        USAGE,
        MAIN,
        'import',
        path,
        '--json',
        '--out',
        out,
      ]);
      const { added } = JSON.parse(lines[0].text);
      if (added !== count) throw new Error(`it imported ${added} records, not ${count}`);
      const { user, system, peakKiB } = JSON.parse(lines[1].text);
      runs.push({
        seconds: totalMs / 1000,
        processorSeconds: (user + system) / 1e6,
        megabytes: (peakKiB * 1024) / 1e6,
      });
      rmSync(out, { recursive: true });
    }
    return {
      seconds: median(runs.map(({ seconds }) => seconds)),
      processorSeconds: median(runs.map(({ processorSeconds }) => processorSeconds)),
      megabytes: Math.max(...runs.map(({ megabytes }) => megabytes)),
    };
  });
}

/** With every field that Torperf wrote. */
function record(number, random) {
  let time = 1_475_366_400 + 300 * number;
  const next = () => (time += random.below(60) / 100).toFixed(2);
  const hex = () =>
    random
      .below(2 ** 32)
      .toString(16)
      .toUpperCase()
      .padStart(8, '0');
  const fields = {
    SOURCE: 'bench',
    FILESIZE: 51_200,
    READBYTES: 51_493,
    WRITEBYTES: 75,
    DIDTIMEOUT: 0,
    CIRC_ID: number,
    USED_BY: number,
    TIMEOUT: 1500,
    QUANTILE: '0.800000',
    PATH: [1, 2, 3].map(() => `$${hex().repeat(5)}`).join(','),
    BUILDTIMES: [0, 1, 2].map((hop) => (hop + random.below(1e9) / 1e9).toFixed(12)).join(','),
  };
  const deciles = [1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => `DATAPERC${n}0`).join(' ');
  const moments = `LAUNCH START SOCKET CONNECT NEGOTIATE REQUEST RESPONSE DATAREQUEST DATARESPONSE ${deciles} DATACOMPLETE USED_AT`;
  for (const key of moments.split(' ')) fields[key] = next();
  const pairs = Object.keys(fields)
    .toSorted()
    .map((key) => `${key}=${fields[key]}`);
  return `@type torperf 1.0\n${pairs.join(' ')}\n`;
}
