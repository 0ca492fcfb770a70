// The time axis that every row of a waterfall shares, and the bars drawn on it.

import { PARTS, type Part } from '../../results/analysis/breakdown.ts';
import type { Measurement } from '../../results/measurement.ts';
import { RECORDED_METRICS } from '../../results/metrics.ts';
import { formatMs } from '../../results/units.ts';
import { html, type Html } from '../html.ts';

const PART_NAMES: Record<Part, string> = {
  circuit: 'Circuit wait',
  connect: 'Stream connect',
  tls: 'TLS',
  firstByte: 'First byte',
  transfer: 'Transfer',
  browser: 'Browser',
};

export function partName(part: Part, isWithoutTor: boolean): string {
  return part === 'connect' && isWithoutTor ? 'DNS and connect' : PART_NAMES[part];
}

export const MARKS = RECORDED_METRICS.flatMap(({ field, mark, label }) =>
  mark ? [[field, mark, label] as const] : [],
);

export class TimeAxis {
  readonly #endMs: number;

  constructor(lastMs: number) {
    this.#endMs = Math.max(lastMs, 1) * 1.02;
  }

  /** Cut to the axis; nothing if it lies outside. */
  bar(kind: Part | 'hop' | 'open', fromMs: number, toMs: number, text = ''): Html {
    if (toMs < 0 || toMs < fromMs || fromMs > this.#endMs) return html``;
    const [left, right] = [this.#percent(fromMs), this.#percent(toMs)];
    const width = (right - left).toFixed(2);
    return html`<i class="pv-${kind}" style="left:${left}%;width:${width}%">${text}</i>`;
  }

  sign(atMs: number, sign: string, meaning: string): Html {
    if (atMs < 0 || atMs > this.#endMs) return html``;
    return html`<b style="left:${this.#percent(atMs)}%" title="${meaning}">${sign}</b>`;
  }

  /** The labels that go above the rows, and the lines that go behind them. */
  scale(measurement: Measurement): { labels: Html; lines: Html } {
    const ticks = this.#ticks().map((ms) => ({
      left: this.#percent(ms),
      text: this.#endMs < 1000 ? `${ms} ms` : `${ms / 1000} s`,
    }));
    const named = measurement.transfer ? ([['loadMs', 'Done', 'Complete']] as const) : MARKS;
    const marks = named
      .flatMap(([key, short, name]) => {
        const ms = measurement[key];
        return typeof ms === 'number' ? [{ left: this.#percent(ms), short, name, ms }] : [];
      })
      .toSorted((a, b) => a.left - b.left);
    // Marks that would collide share one label.
    const clusters: (typeof marks)[] = [];
    for (const mark of marks) {
      const last = clusters.at(-1);
      if (last && mark.left - (last.at(-1)?.left ?? 0) < 20) last.push(mark);
      else clusters.push([mark]);
    }
    const flags = clusters.map((cluster) => {
      const left = cluster.at(-1)?.left ?? 0;
      const names = cluster.map(
        ({ short, name, ms }) => html`<abbr title="${name}: ${formatMs(ms)}">${short}</abbr>`,
      );
      return html`<span class="pv-flag" style="left:${left}%;translate:-${left}%">${names}</span>`;
    });
    return {
      labels: html`${flags}${ticks.map(({ left, text }) => html`<span class="pv-tick" style="left:${left}%">${text}</span>`)}`,
      lines: html`${ticks.map(({ left }) => html`<i style="left:${left}%"></i>`)}${marks.map(({ left, short }) => html`<i data-mark="${short}" style="left:${left}%"></i>`)}`,
    };
  }

  #ticks(): number[] {
    const rough = Math.max(this.#endMs / 7, 1);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * ([1, 2, 5].find((n) => n * power >= rough) ?? 10);
    return Array.from({ length: Math.ceil((this.#endMs * 0.93) / step) }, (_, i) => i * step);
  }

  #percent(ms: number): number {
    return Math.round(Math.min(Math.max(ms / this.#endMs, 0), 1) * 10_000) / 100;
  }
}

export function partSwatch(kind: Part | 'hop'): Html {
  return html`<span class="pv-swatch"><i class="pv-${kind}"></i></span>`;
}

export function partLegend(isWithoutTor: boolean): Html[] {
  return PARTS.filter((part) => part !== 'circuit' || !isWithoutTor).map(
    (part) =>
      html`<li>${partSwatch(part)}${part === 'browser' ? 'Browser, or queued' : partName(part, isWithoutTor)}</li>`,
  );
}
