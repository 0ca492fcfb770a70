// The steps of a distribution, and the files that a chart offers.

import fc from 'fast-check';
import { SaxesParser } from 'saxes';
import { expect, test } from 'vitest';
import { sorted, stepsOfSorted } from '../../../results/analysis/statistics.ts';
import { renderRoute } from '../../../web/routes.ts';
import { HOUR, many } from '../../support/records.ts';
import { NOON, openStore } from '../../support/results.ts';

async function chartOf(view, loads, fields = {}) {
  const store = openStore();
  store.addRecords(
    many(loads.length, (n) => ({ at: NOON + n * HOUR, loadMs: loads[n], ...fields })),
  );
  const { body } = await renderRoute(store, new URL(`http://localhost/${view}`));
  const file = (ending) =>
    String(
      Buffer.from(
        new RegExp(`download="[\\w-]+\\.${ending}" href=".*?,(.*?)"`).exec(body)[1],
        'base64',
      ),
    );
  const points = /<polyline[^>]* points="(.*?)"/.exec(body)[1].replaceAll('.00', '');
  return { points, svg: file('svg'), csv: file('csv').split('\r\n') };
}

test.each([
  [[200], '0,100 100,100 100,0 100,0'],
  [[100, 400], '0,100 25,100 25,50 100,50 100,0 100,0'],
  [[100, 100, 400, 100], '0,100 25,100 25,25 100,25 100,0 100,0'],
  [[...Array(99).fill(400), 9000], '0,100 100,100 100,1 100,1'],
])('a distribution is drawn in level and upright lines (%#)', async (loads, points) => {
  expect((await chartOf('distributions', loads)).points).toBe(points);
});

test('every step is exact, and thinning loses less than one part', () => {
  const samples = fc.array(fc.nat(40), { maxLength: 120, size: 'max' });
  const property = fc.property(samples, fc.integer({ min: 1, max: 60 }), (values, parts) => {
    const steps = stepsOfSorted(sorted(values), parts);
    const truth = (x) => values.filter((value) => value <= x).length;
    expect(steps.length).toBeLessThanOrEqual(parts + 1);
    expect(steps).toEqual(steps.map(([value]) => [value, truth(value)]));
    for (const x of values) {
      const [, drawn] = steps.findLast(([value]) => value <= x);
      expect(truth(x) - drawn).toBeLessThan(values.length / parts);
    }
  });
  fc.assert(property, { seed: 1 });
});

test('a million values keep their ends and a large tie', () => {
  const values = Float64Array.from({ length: 1e6 }, (_, n) => (n > 1234 && n < 5e5 ? 1234 : n));
  const steps = stepsOfSorted(values, 500);
  expect([...steps.slice(0, 3), steps.at(-1)]).toEqual([
    [0, 1],
    [1234, 5e5],
    [501_999, 502_000],
    [999_999, 1e6],
  ]);
});

test("a chart's data are its own numbers", async () => {
  expect((await chartOf('distributions', [100, 100, 400.5])).csv).toEqual([
    'series,source,network,metric,unit,value,atOrBelow,values,failures',
    'test,here,lab,load,ms,100,2,3,0',
    'test,here,lab,load,ms,400.5,3,3,0',
    '',
  ]);
  expect((await chartOf('series', [100, 200, 600])).csv).toEqual([
    'series,source,network,metric,unit,from,periodMs,values,failures,q1,median,q3',
    'test,here,lab,load,ms,2025-03-04T12:00:00.000Z,21600000,3,0,150,200,400',
    '',
  ]);
});

test.each(['distributions', 'series'])(
  'the SVG of %s stands alone, with names as text',
  async (view) => {
    const { svg, csv } = await chartOf(view, [100, 200, 600], { experiment: '=<b>&\u0001' });
    const [parser, texts] = [new SaxesParser({ xmlns: true }), []];
    parser.on('text', (text) => texts.push(text));
    parser.write(svg).close();
    expect(texts).toContain('=<b>&\ufffd · here (3 values; 0 of 3 failed)');
    expect(texts.join()).toMatch(/page loads, exit \(lab, not public Tor\).*, ms/s);
    expect(svg).toContain('stroke="#0072b2"');
    expect(svg).not.toMatch(/var\(|class=|href|NaN|undefined/);
    expect(csv[1]).toMatch(/^'=<b>/);
  },
);
