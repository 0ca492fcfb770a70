// The cumulative curves of the lab beside those of public Tor, as one SVG that needs nothing else.

import type { SampleComparison, Spread } from '../results/analysis/samples.ts';
import { formatCount } from '../results/units.ts';
import { linearAxis, staircase } from './charts.ts';
import { forXml, stroke } from './figure.ts';
import { html, type Html } from './html.ts';

export interface CurveSection {
  title: string;
  /** Lines below the title, such as where the data is from and how much of it failed. */
  notes?: string[];
  rows: SampleComparison[];
}

const COLUMNS = 3;
const [PANEL_WIDTH, PANEL_HEIGHT, MARGIN, LINE_HEIGHT] = [300, 262, 16, 18];
const WIDTH = COLUMNS * PANEL_WIDTH + 2 * MARGIN;
/** The plot's edges within its panel. */
const [LEFT, RIGHT, TOP, BOTTOM] = [38, 278, 46, 206];
/** Up to 130 characters, ending at a space if there is one. */
const TEXT_LINE = /.{1,130}(?: |$)|.{130}/gu;
/** An axis takes in this share of each side, since a few far values would squeeze all others. */
const SHOWN_SHARE = 0.95;
const [REFERENCE, LAB] = [0, 1];

/** It brings its own white ground, so that it reads on a dark page too. */
export function drawCalibration(sections: CurveSection[]): string {
  let top = MARGIN;
  const drawn = sections.map(({ title, notes = [], rows }) => {
    const texts = [title, ...notes].flatMap((text, index) =>
      (forXml(text).match(TEXT_LINE) ?? []).map(
        (part) =>
          html`<text x="${MARGIN}" y="${(top += LINE_HEIGHT)}" font-weight="${index === 0 ? 'bold' : 'normal'}">${part}</text>\n`,
      ),
    );
    const panels = rows.map((row, index) => {
      const left = MARGIN + (index % COLUMNS) * PANEL_WIDTH;
      const down = top + 10 + Math.floor(index / COLUMNS) * PANEL_HEIGHT;
      return html`<g transform="translate(${left} ${down})">${panel(row)}</g>\n`;
    });
    top += 10 + Math.ceil(rows.length / COLUMNS) * PANEL_HEIGHT;
    return [texts, panels];
  });
  const height = top + LINE_HEIGHT + MARGIN;
  return html`<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="12">
<title>${forXml(sections.map(({ title }) => title).join('; '))}</title>
<rect width="${WIDTH}" height="${height}" fill="#fff"/>
${drawn}<text x="${MARGIN}" y="${top + 12}" fill="#555">A curve is the share of successful downloads at or below a value. The distance is the widest gap between the two (Kolmogorov-Smirnov).</text>
</svg>
`.toString();
}

function panel({ label, unit, lab, reference, distance, chanceDistance }: SampleComparison): Html {
  const x = linearAxis([lab, reference].map(highestShown), undefined, 4);
  const across = (value: number): string =>
    (LEFT + (x.at(value) * (RIGHT - LEFT)) / 100).toFixed(1);
  const down = (percent: number): string => (BOTTOM - (percent * (BOTTOM - TOP)) / 100).toFixed(1);
  const columns = x.ticks.map(
    ([value]) =>
      html`<path d="M${across(value)} ${TOP}V${BOTTOM}" stroke="#ddd"/><text x="${across(value)}" y="${BOTTOM + 15}" text-anchor="middle">${value / 1000}</text>`,
  );
  const shares = [0, 25, 50, 75, 100].map(
    (percent) =>
      html`<path d="M${LEFT} ${down(percent)}H${RIGHT}" stroke="#ddd"/><text x="${LEFT - 5}" y="${down(percent)}" dy="4" text-anchor="end">${percent}%</text>`,
  );
  const curve = (series: number, name: string, spread: Spread, legendAt: number): Html => {
    const points = staircase(spread, x).map(([a, b]) => `${across(a)},${down(b)}`);
    return html`<polyline points="${points.join(' ')}" ${stroke(series)}/>
<path d="M${legendAt} ${BOTTOM + 31}h20" ${stroke(series)}/><text x="${legendAt + 25}" y="${BOTTOM + 35}">${name} (${formatCount(spread.count)})</text>\n`;
  };
  return html`<text x="${LEFT}" y="18"><tspan font-weight="bold">${label}</tspan>, ${unit === 'ms' ? 'seconds' : 'Mbit/s'}</text>
<text x="${LEFT}" y="35" fill="#555">distance ${distance.toFixed(2)}; by chance up to ${chanceDistance.toFixed(2)}</text>
${columns}${shares}<path d="M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}" fill="none" stroke="#000"/>
${curve(REFERENCE, 'public Tor', reference, LEFT)}${curve(LAB, 'lab', lab, LEFT + 156)}`;
}

function highestShown({ steps, count }: Spread): number {
  return steps.find(([, atOrBelow]) => atOrBelow >= count * SHOWN_SHARE)?.[0] ?? 0;
}
