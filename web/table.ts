// Tables, and the small marks and numbers that go in their cells.

import type { Network, Outcome } from '../results/measurement.ts';
import { formatCount } from '../results/units.ts';
import { html, type Content, type Html } from './html.ts';

export interface Column<Row> {
  title: Content;
  cell: (row: Row, index: number) => Content;
  /** `text` takes the spare width and may wrap; `chart` holds a strip. */
  kind?: 'number' | 'text' | 'chart';
  /** With this, a script lets the reader sort the rows that are there. */
  key?: (row: Row) => string | number | null | undefined;
  sorted?: 'ascending' | 'descending';
}

const NETWORKS: Record<Network, string> = {
  lab: 'lab, not public Tor',
  public: 'public Tor',
  direct: 'internet, no Tor',
  unknown: 'unknown network',
};

export const NONE = '–';

export function table<Row>(
  label: string,
  rows: readonly Row[],
  wanted: (Column<Row> | false)[],
): Html {
  const columns = wanted.filter((column) => column !== false);
  const head = columns.map(
    (column) =>
      html`<th scope="col" class="${column.kind}"${column.sorted && html` aria-sort="${column.sorted}"`}${column.key && html` data-sortable`}>${column.title}</th>`,
  );
  const cell = (column: Column<Row>, row: Row, index: number): Html =>
    html`<td class="${column.kind}"${column.key && html` data-key="${column.key(row)}"`}>${column.cell(row, index)}</td>`;
  const body = rows.map((row, i) => html`<tr>${columns.map((each) => cell(each, row, i))}</tr>\n`);
  // A region that scrolls must take the focus, or a keyboard cannot reach its far side.
  return html`<div class="scroll" role="region" aria-label="${label}" tabindex="0"><table class="data"><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

export function numbers<Row>(
  title: Content,
  valueOf: (row: Row) => number | null | undefined,
  format: (value: number) => string = formatCount,
): Column<Row> {
  const cell = (row: Row): string => {
    const value = valueOf(row);
    return value === null || value === undefined ? NONE : format(value);
  };
  return { title, kind: 'number', cell };
}

export function sortable<Row>(
  title: Content,
  valueOf: (row: Row) => number | null | undefined,
  format?: (value: number) => string,
): Column<Row> {
  return { ...numbers(title, valueOf, format), key: valueOf };
}

export function link(href: string | undefined, content: Content): Content {
  return href === undefined ? content : html`<a href="${href}">${content}</a>`;
}

/** Untrusted text: cut to a length, and isolated so that right-to-left text cannot reorder the page. */
export function foreign(text: string, limit = 160): Html {
  return html`<bdi>${text.length > limit ? `${text.slice(0, limit)}…` : text}</bdi>`;
}

export function networkName(network: Network, labRttMs?: number | null): string {
  return NETWORKS[network] + (labRttMs ? `; ${formatCount(labRttMs)} ms added` : '');
}

export function networkBadge(network: Network, labRttMs?: number | null): Html {
  return html`<span class="badge ${network}">${networkName(network, labRttMs)}</span>`;
}

export function outcomeMark(outcome: Outcome): Html {
  if (outcome === 'ok') return html`ok`;
  return outcome === 'harness-fault'
    ? html`<span class="muted">harness fault</span>`
    : html`<span class="bad">✕ ${outcome}</span>`;
}

/** `attempts` leaves out harness faults. */
export function failureShare(failures: number, attempts: number): Html {
  const counts = `${formatCount(failures)} of ${formatCount(attempts)}`;
  if (failures === 0) return html`${counts}`;
  return html`<span class="bad">${counts} (${formatShare(failures / attempts)})</span>`;
}

/** Absent unless some row has a load that was cut off. `urlOf` leads to those loads. */
export function cutOffColumn<Row extends { cutOff: number }>(
  rows: readonly Row[],
  urlOf: (row: Row) => string | undefined,
): Column<Row> | false {
  const cell = (row: Row): Content =>
    row.cutOff > 0 ? link(urlOf(row), formatCount(row.cutOff)) : '0';
  return rows.some(({ cutOff }) => cutOff > 0) && { title: 'Cut off', kind: 'number', cell };
}

/** A share above 0 is never rounded to 0%, nor one below 1 to 100%. */
export function formatShare(share: number): string {
  if (share > 0 && share < 0.001) return '<0.1%';
  if (share < 1 && share > 0.999) return '>99.9%';
  return `${Number((share * 100).toFixed(1))}%`;
}

export function formatTime(at: number | string | null | undefined): string {
  if (at === null || at === undefined) return NONE;
  return new Date(at).toISOString().slice(0, 19).replace('T', ' ');
}

export function empty(title: string, advice: Content): Html {
  return html`<div class="empty"><p><strong>${title}</strong></p><p>${advice}</p></div>`;
}
