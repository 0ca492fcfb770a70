// The breakdown beside the waterfall.

import { PARTS, type Breakdown, type Part } from '../../results/analysis/breakdown.ts';
import type { Measurement } from '../../results/measurement.ts';
import { formatMs } from '../../results/units.ts';
import { html, type Html } from '../html.ts';
import { partName, partSwatch } from './axis.ts';

/** Without a path to the load event, it falls back on the main document's time. */
export function partsPanel(
  { documentTime: time, streams, client }: Measurement,
  breakdown: Breakdown | null,
): Html {
  const isWithoutTor = client === 'none';
  if (breakdown) {
    const note = `Along the requests marked ◆, traced back from the load event by their timing.
First byte includes a round trip ${isWithoutTor ? 'to the server' : 'through the circuit'}. Browser is the time between requests.`;
    // With no streams, the wait for a circuit is not zero but unknown.
    const known = partsOf(breakdown.partsMs, isWithoutTor).filter(
      ({ part }) => part !== 'circuit' || streams.length > 0,
    );
    return panel('Where the time went', 'Load', known, note);
  }
  if (!time) return html``;
  const parts = partsOf(
    {
      circuit: time.circuitWaitMs,
      connect: time.streamConnectMs,
      tls: time.tlsMs,
      firstByte: time.serverMs,
      transfer: time.transferMs,
      browser: time.browserMs,
    },
    isWithoutTor,
  );
  if (time.redirectsMs > 0)
    parts.unshift({ name: 'Redirects and retries', part: 'hop', ms: time.redirectsMs });
  const note = 'Only the main document: the whole page needs both a load event and its HAR.';
  return panel('The main document', 'Last byte', parts, note);
}

interface Share {
  name: string;
  part: Part | 'hop';
  ms: number;
}

function partsOf(partsMs: Record<Part, number>, isWithoutTor: boolean): Share[] {
  return PARTS.filter((part) => part !== 'circuit' || !isWithoutTor).map((part) => ({
    name: partName(part, isWithoutTor),
    part,
    ms: partsMs[part],
  }));
}

function panel(title: string, totalName: string, shares: Share[], note: string): Html {
  const times = shares.map(({ ms }) => ms);
  const totalMs = times.reduce((sum, ms) => sum + ms);
  const wholeMs = roundTogether(times);
  const percents = roundTogether(times.map((ms) => (100 * ms) / (totalMs || 1)));
  const bars = shares.map(
    ({ part, ms }) => ms > 0 && html`<i class="pv-${part}" style="flex:${ms}"></i>`,
  );
  const rows = shares.map(
    ({ name, part }, i) =>
      html`<tr><th scope="row">${partSwatch(part)}${name}</th><td class="pv-number">${formatMs(wholeMs[i] ?? 0)}</td><td class="pv-number">${percents[i]}%</td></tr>`,
  );
  return html`<section class="pv-parts"><h2>${title}</h2><div class="pv-stack" aria-hidden="true">${bars}</div>
<table><tbody>${rows}</tbody><tfoot><tr><th scope="row">${totalName}</th><td class="pv-number">${formatMs(wholeMs.reduce((sum, ms) => sum + ms))}</td><td></td></tr></tfoot></table>
<p class="pv-note">${note}</p></section>`;
}

/** Rounds the running total, so that the whole numbers shown add up too. */
function roundTogether(values: number[]): number[] {
  let micros = 0;
  return values.map((value) => {
    const before = Math.round(micros / 1000);
    micros += Math.round(value * 1000);
    return Math.round(micros / 1000) - before;
  });
}
