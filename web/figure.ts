// A chart to take away: its data as CSV, and an SVG that needs nothing else. Both are in the links
// themselves, so that they work in a report too.

import { readAsset } from '../assets.ts';
import { csvCell } from '../results/formats/csv-text.ts';
import { dashesOf, type Axis, type Point } from './charts.ts';
import { html, type Html } from './html.ts';

export interface Curve {
  legend: string;
  lines: Point[][];
  /** The outline of each. */
  bands?: Point[][];
  dots?: Point[];
}

export interface Figure {
  /** Of its files, without an ending. */
  name: string;
  title: string;
  x: Axis;
  y: Axis;
  curves: Curve[];
  /** The keys are the CSV's columns. */
  rows: Record<string, string | number | null>[];
}

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [680, 76, 650, 40, 320];
const [LEGEND_TOP, LINE_HEIGHT] = [BOTTOM + 68, 18];
/** Up to 80 characters, ending at a space if there is one. */
const LEGEND_LINE = /.{1,80}(?: |$)|.{80}/gu;

/** Those for a light background, which come first. */
const COLOURS = Array.from(
  readAsset('web/assets/colours.css').matchAll(/--s\d: (#\w+)/g),
  ([, colour]) => colour,
);

export function downloads(figure: Figure): Html {
  const name = figure.name.toLowerCase().replace(/[^a-z\d]+/g, '-');
  const link = (ending: string, type: string, text: string, label: string): Html =>
    html`<a download="${name}.${ending}" href="data:${type};charset=utf-8;base64,${Buffer.from(text).toString('base64')}">${label}</a>`;
  return html`<p class="downloads">Download ${link('svg', 'image/svg+xml', toSvg(figure), 'the chart (SVG)')} or ${link('csv', 'text/csv', toCsv(figure), 'its data (CSV)')}</p>`;
}

function toCsv({ rows }: Figure): string {
  return [Object.keys(rows[0] ?? {}), ...rows.map((row) => Object.values(row))]
    .map((cells) => `${cells.map(csvCell).join(',')}\r\n`)
    .join('');
}

/** It has no CSS and no percentages, which the converters to PDF understand unevenly. */
function toSvg({ title, x, y, curves }: Figure): string {
  const across = (value: number): string =>
    (LEFT + (x.at(value) * (RIGHT - LEFT)) / 100).toFixed(1);
  const down = (value: number): string =>
    (BOTTOM - (y.at(value) * (BOTTOM - TOP)) / 100).toFixed(1);
  const placed = (points: Point[]): string =>
    points.map(([a, b]) => `${across(a)},${down(b)}`).join(' ');
  const axes = [
    x.ticks.map(
      ([value, label]) =>
        html`<path d="M${across(value)} ${TOP}V${BOTTOM}" stroke="#ddd"/><text x="${across(value)}" y="${BOTTOM + 18}" text-anchor="middle">${label}</text>\n`,
    ),
    y.ticks.map(
      ([value, label]) =>
        html`<path d="M${LEFT} ${down(value)}H${RIGHT}" stroke="#ddd"/><text x="${LEFT - 8}" y="${down(value)}" dy="4" text-anchor="end">${label}</text>\n`,
    ),
  ];
  const drawn = curves.map(({ lines, bands = [], dots = [] }, i) => [
    bands.map(
      (one) => html`<polygon points="${placed(one)}" fill="${COLOURS[i]}" fill-opacity="0.22"/>\n`,
    ),
    lines.map((one) => html`<polyline points="${placed(one)}" ${stroke(i)}/>\n`),
    dots.map(
      ([a, b]) => html`<circle cx="${across(a)}" cy="${down(b)}" r="2.5" fill="${COLOURS[i]}"/>\n`,
    ),
  ]);
  const legend = curves
    .flatMap((curve, series) =>
      (forXml(curve.legend).match(LEGEND_LINE) ?? []).map((text, n) => ({ text, series, n })),
    )
    .map(({ text, series, n }, row) => {
      const at = LEGEND_TOP + row * LINE_HEIGHT;
      return html`${n === 0 && html`<path d="M${LEFT} ${at - 4}h28" ${stroke(series)}/>`}<text x="${LEFT + 36}" y="${at}">${text}</text>\n`;
    });
  const height = LEGEND_TOP + legend.length * LINE_HEIGHT;
  return html`<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="12">
<title>${forXml(title)}</title>
<rect width="${WIDTH}" height="${height}" fill="#fff"/>
<text x="${LEFT}" y="22" font-weight="bold">${forXml(title)}</text>
${axes}<path d="M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}" fill="none" stroke="#000"/>
<text x="${(LEFT + RIGHT) / 2}" y="${BOTTOM + 40}" text-anchor="middle">${x.title}</text>
<text transform="translate(18 ${(TOP + BOTTOM) / 2}) rotate(-90)" text-anchor="middle">${y.title}</text>
${drawn}${legend}</svg>
`.toString();
}

export function stroke(series: number): Html {
  return html`fill="none" stroke="${COLOURS[series]}" stroke-width="2" stroke-dasharray="${dashesOf(series)}"`;
}

/** XML has no way to write these characters. */
export function forXml(text: string): string {
  return text.replace(/[\p{Cc}\ufffe\uffff]/gu, '\ufffd');
}
