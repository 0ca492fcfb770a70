// The page view: one measurement's waterfall, breakdown and circuits.

import { readAsset } from '../../assets.ts';
import { breakDown, timeRequests } from '../../results/analysis/breakdown.ts';
import { caveatsOf, describeRequests, isExcused } from '../../results/analysis/caveats.ts';
import { onionFacts } from '../../results/analysis/onion-use.ts';
import { CONDITIONS, conditionText, recordedValue } from '../../results/conditions.ts';
import type { Har } from '../../results/har/format.ts';
import type { EndedBy, Measurement, Software } from '../../results/measurement.ts';
import { RECORDED_METRICS } from '../../results/metrics.ts';
import { describeMatches, listGaps, type Replayed } from '../../results/replayed.ts';
import { formatBytes, formatMs } from '../../results/units.ts';
import { html, type Html } from '../html.ts';
import { relayTables } from './circuits.ts';
import { factList, joined, type Fact } from './facts.ts';
import { partsPanel } from './parts.ts';
import { waterfall } from './waterfall.ts';

export const PAGE_SCRIPT = readAsset('web/assets/page-view.js');
export const PAGE_STYLE = readAsset('web/assets/page-view.css');

export interface PageViewData {
  measurement: Measurement;
  har?: Har;
  /** These two become links, so they must be the caller's own, never taken from a result. */
  screenshotUrl?: string;
  harUrl?: string;
}

const NETWORKS = {
  lab: 'Lab, not public Tor',
  public: 'Public Tor',
  direct: 'Internet',
  unknown: 'Network unknown',
};

const ENDINGS: Record<EndedBy, string> = {
  quiet: 'the network fell quiet',
  'settle-limit': 'cut off at the settle limit',
  navigation: 'the page left for another',
  stopped: 'the page stopped its own loading',
  'no-page': 'there was no page',
  timeout: 'the time limit',
  fault: 'a harness fault',
};

export function pageView({ measurement, har, screenshotUrl, harUrl }: PageViewData): Html {
  const { id, url, finalUrl, title, network, labRttMs, outcome, cause, error } = measurement;
  const requests = timeRequests(measurement, har?.log.entries ?? []);
  const breakdown = breakDown(measurement, requests);
  const onions = onionFacts(measurement);
  const noHar = !har && !measurement.transfer;
  return html`<article class="page-view">
<header class="pv-head"><div><h1><bdi>${title || url}</bdi></h1>
<p><span class="pv-badge" data-network="${network}">${NETWORKS[network]}${measurement.client === 'none' && ' · no Tor'}${labRttMs ? ` · ${formatMs(labRttMs)} added` : ''}</span>
${title && title !== url && html`<bdi>${url}</bdi>`}${finalUrl && finalUrl !== url && html` → <bdi>${finalUrl}</bdi>`}</p></div>
${harUrl && html`<a class="pv-download" href="${harUrl}" download="${id.replace(/[^\w-]/g, '_')}.har">Download HAR</a>`}</header>
${outcome !== 'ok' && html`<p class="pv-problem"><strong>${joined(outcome, cause)}</strong> ${error}${outcome === 'harness-fault' && ' (This says nothing about Tor or the site.)'}${isExcused(cause) && measurement.client !== 'none' && ' (This is not held against Tor.)'}</p>`}
${caveatList(measurement)}
${factList(figures(measurement), 'pv-figures')}
<div class="pv-columns">${partsPanel(measurement, breakdown)}
<div class="pv-main">
${noHar && html`<p class="pv-note">This measurement’s HAR is not here, so its requests cannot be drawn.</p>`}
${har && requests.length === 0 && html`<p class="pv-note">No request was captured.</p>`}
${waterfall(measurement, requests, breakdown)}${measurement.replayed && replayPanel(measurement.replayed)}${relayTables(measurement)}</div>
<div class="pv-side">
${screenshotUrl && html`<section><h2>Screenshot</h2><img src="${screenshotUrl}" alt="The page as the browser last showed it"></section>`}
${onions.length > 0 && html`<section><h2>Onion service</h2>${factList(onions)}</section>`}
<section><h2>Conditions</h2>${factList(conditions(measurement))}</section></div>
</div></article>`;
}

function caveatList(measurement: Measurement): Html {
  const items = caveatsOf(measurement).map(
    (caveat) => html`<li><strong>${caveat.title}:</strong> ${caveat.explain(measurement)}</li>`,
  );
  return html`${items.length > 0 && html`<ul class="pv-caveats">${items}</ul>`}`;
}

function replayPanel(replayed: Replayed): Html {
  const gaps = listGaps(replayed, Infinity).map(
    ([title, lines]) =>
      html`<h3>${title}</h3><ul>${lines.map((line) => html`<li><bdi>${line}</bdi></li>`)}</ul>`,
  );
  return html`<section class="pv-replay"><h2>Replay</h2><p>${describeMatches(replayed)}.</p>${gaps}</section>`;
}

function figures(measurement: Measurement): Fact[] {
  const { transfer, ttfbMs, transferBytes, wireBytes, durationMs } = measurement;
  const time = (ms?: number | null): string | false => typeof ms === 'number' && formatMs(ms);
  if (transfer) {
    return [
      ['First byte', time(ttfbMs)],
      ['Complete', time(transfer.dataCompleteMs)],
      [transfer.direction === 'upload' ? 'Upload' : 'Download', formatBytes(transfer.bytes)],
    ];
  }
  return [
    ...RECORDED_METRICS.map(({ field, label }): Fact => [label, time(measurement[field])]),
    ['Ended after', measurement.loadMs === null && time(durationMs)],
    ['Requests', describeRequests(measurement)],
    ['Transferred', formatBytes(transferBytes)],
    ['Through the proxy', wireBytes !== undefined && formatBytes(wireBytes)],
  ];
}

function conditions(measurement: Measurement): Fact[] {
  const { startedAt, source, experiment, arm, tor, browser, view, worker, endedBy } = measurement;
  const named = (software?: Software): string | undefined =>
    software && `${software.name} ${software.version}`;
  return [
    ['Started', startedAt.replace('T', ' ').replace(/(\.\d+)?Z$/, ' UTC')],
    ['Source', source],
    ['Worker', worker && `${worker.name} (torperf2 ${worker.version})`],
    ['Experiment', experiment],
    ['Arm', arm],
    ['Status', measurement.status],
    ['Capture ended', endedBy && ENDINGS[endedBy]],
    ['Caches', view],
    ...CONDITIONS.map((one): Fact => {
      if (one.key === 'browser') return [one.title, named(browser)];
      const value = recordedValue(one, measurement);
      const isNotable = value !== undefined && value !== one.whenAbsent?.(measurement);
      return [one.title, isNotable && conditionText(value)];
    }),
    ['Vantage point', measurement.vantagePoint],
    ['Tor', named(tor)],
    ['Imported from', measurement.importedFrom],
    ['ID', measurement.id],
  ];
}
