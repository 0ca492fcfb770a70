// Charts as inline SVG. Positions are percentages, so that a chart fits any width while its text
// and lines keep their size.

import { scaleLinear, scaleUtc } from 'd3-scale';
import type { Step } from '../results/analysis/statistics.ts';
import { html, type Content, type Html } from './html.ts';

export interface Axis {
  /** From 0 to 100, rightwards or upwards. */
  at(value: number): number;
  ticks: [value: number, label: string][];
  title?: string;
}

export type Point = [x: number, y: number];

export interface Plot {
  /** What it shows, for those who cannot see it. */
  label: string;
  x: Axis;
  y: Axis;
  height?: number;
  /** Lines and bands. */
  paths?: Content;
  /** Dots and bars. */
  marks?: Content;
}

/** Each series has a dash pattern as well as a colour. */
const DASHES = ['none', '8 4', '2 3', '10 3 2 3', '4 4', '14 4', '1 6'];
export const SERIES_COUNT = DASHES.length;

const DAY_MS = 86_400_000;

/** It always takes in zero, so that lengths can be compared. */
export function linearAxis(values: number[], title?: string, tickCount = 5): Axis {
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = values.reduce((a, b) => Math.max(a, b), 0);
  const scale = scaleLinear([low, high > low ? high : 1], [0, 100]).nice(tickCount);
  const label = (value: number): string =>
    value.toLocaleString('en-US', { maximumFractionDigits: 4 });
  return { at: scale, ticks: scale.ticks(tickCount).map((v) => [v, label(v)]), title };
}

export function timeAxis(from: number, to: number): Axis {
  const scale = scaleUtc([from, to], [0, 100]);
  const ticks = scale.ticks(4).map(Number);
  const whole = (ms: number): boolean => ticks.every((tick) => tick % ms === 0);
  const label = (tick: number): string => {
    const iso = new Date(tick).toISOString();
    if (to - from > 150 * DAY_MS) return iso.slice(0, 7);
    if (tick % DAY_MS === 0) return iso.slice(5, 10);
    return iso.slice(11, whole(60_000) ? 16 : whole(1000) ? 19 : 21);
  };
  const days = new Set([from, to - 1].map((at) => new Date(at).toISOString().slice(0, 10)));
  return {
    at: scale,
    ticks: ticks.map((tick) => [tick, label(tick)]),
    title: `${[...days].join(' to ')}, UTC`,
  };
}

export function plot({ label, x, y, height = 200, paths, marks }: Plot): Html {
  const rows = y.ticks.map(([value, text]) => {
    const top = percent(100 - y.at(value));
    return html`<line class="grid" x2="100%" y1="${top}" y2="${top}"/><text x="-8" y="${top}" dy="4" text-anchor="end">${text}</text>`;
  });
  const columns = x.ticks.map(([value, text]) => {
    const left = percent(x.at(value));
    return html`<line class="grid" x1="${left}" x2="${left}" y2="100%"/><text x="${left}" y="100%" dy="18" text-anchor="middle">${text}</text>`;
  });
  return html`<div class="plot"><div class="y-title">${y.title}</div>
<svg role="img" aria-label="${label}" width="100%" height="${height}">${rows}${columns}
<svg viewBox="0 0 100 100" preserveAspectRatio="none">${paths}</svg>${marks}</svg>
${x.title && html`<div class="x-title">${x.title}</div>`}</div>`;
}

export function line(series: number, points: Point[], x: Axis, y: Axis): Html {
  return html`<polyline class="line" ${stroke(series)} points="${placed(points, x, y)}"/>`;
}

export function band(series: number, outline: Point[], x: Axis, y: Axis): Html {
  return html`<polygon class="band" fill="${colourOf(series)}" points="${placed(outline, x, y)}"/>`;
}

export function dot(series: number, [across, up]: Point, x: Axis, y: Axis, title: string): Html {
  return html`<circle r="2.5" cx="${percent(x.at(across))}" cy="${percent(100 - y.at(up))}" fill="${colourOf(series)}"><title>${title}</title></circle>`;
}

/** A failure bar that stands on the time axis. */
export function column(
  from: number,
  to: number,
  up: number,
  x: Axis,
  y: Axis,
  title: string,
): Html {
  const width = Math.max(x.at(to) - x.at(from), 0.4);
  return html`<rect class="failed" x="${percent(x.at(from))}" width="${percent(width)}" y="${percent(100 - y.at(up))}" height="${percent(y.at(up))}"><title>${title}</title></rect>`;
}

export function swatch(series: number): Html {
  return html`<svg class="swatch" width="28" height="8" aria-hidden="true"><line class="line" x2="28" y1="4" y2="4" ${stroke(series)}/></svg>`;
}

/** For a table's cell: a bar as long as `share`, from 0 to 1. */
export function bar(share: number, kind: 'failed' | 'plain' = 'plain'): Html {
  return html`<svg class="strip" height="12" aria-hidden="true"><rect class="track" width="100%" height="12"/><rect class="${kind}" width="${percent(share * 100)}" height="12"/></svg>`;
}

/** For a table's cell: a value, with an optional box and whiskers, against a line at zero. */
export function range(axis: Axis, middle: number, whiskers?: Point | null, box?: Point): Html {
  const at = (value: number): string => percent(axis.at(value));
  return html`<svg class="strip" height="16" aria-hidden="true"><line class="zero" x1="${at(0)}" x2="${at(0)}" y1="-7" y2="23"/>${
    whiskers &&
    html`<line class="whisker" x1="${at(whiskers[0])}" x2="${at(whiskers[1])}" y1="8" y2="8"/>`
  }${
    box &&
    html`<rect class="plain" x="${at(box[0])}" width="${percent(axis.at(box[1]) - axis.at(box[0]))}" y="2" height="12"/>`
  }<circle class="middle" r="3.5" cx="${at(middle)}" cy="8"/></svg>`;
}

/** A cumulative curve from one end of the axis to the other, level between values and upright at each. */
export function staircase(
  { steps, count }: { steps: Step[]; count: number },
  { ticks }: Axis,
): Point[] {
  const [from = 0, to = 0] = [ticks[0]?.[0], ticks.at(-1)?.[0]];
  const points: Point[] = [[from, 0]];
  let share = 0;
  for (const [value, atOrBelow] of steps.filter(([at]) => at <= to)) {
    points.push([value, share]);
    share = (100 * atOrBelow) / count;
    points.push([value, share]);
  }
  return [...points, [to, share]];
}

export function dashesOf(series: number): string | undefined {
  return DASHES[series % DASHES.length];
}

function colourOf(series: number): string {
  return `var(--s${series % DASHES.length})`;
}

function stroke(series: number): Html {
  return html`stroke="${colourOf(series)}" stroke-dasharray="${dashesOf(series)}"`;
}

function placed(points: Point[], x: Axis, y: Axis): string {
  return points.map(([a, b]) => `${x.at(a).toFixed(2)},${(100 - y.at(b)).toFixed(2)}`).join(' ');
}

function percent(value: number): string {
  return `${value.toFixed(2)}%`;
}
