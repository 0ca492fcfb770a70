// The rows of a waterfall: requests, streams, and the steps of transfers and onion services.

import {
  circuitWaitEnd,
  toSpans,
  type Part,
  type TimedRequest,
} from '../../results/analysis/breakdown.ts';
import type { HarEntry } from '../../results/har/format.ts';
import type { Header } from '../../results/logs.ts';
import type { Measurement } from '../../results/measurement.ts';
import { formatBytes, formatMs } from '../../results/units.ts';
import { html, type Content, type Html } from '../html.ts';
import { partName, type TimeAxis } from './axis.ts';
import { factList, joined, type Fact } from './facts.ts';

type Stream = Measurement['streams'][number];

export interface TransferStep {
  name: string;
  part: Part;
  fromMs: number;
  toMs: number;
}

export function rowCells(name: Content, stream: Content, track: Content, time: Content): Html {
  return html`<span class="pv-name">${name}</span><span class="pv-id">${stream}</span><span class="pv-track">${track}</span><span class="pv-time">${time}</span>`;
}

export function requestRow(request: TimedRequest, axis: TimeAxis, onPath: boolean): Html {
  const { entry, stream, spans, startMs, endMs } = request;
  const { url, method, headers } = entry.request;
  const { status, statusText, httpVersion, content, _transferSize } = entry.response;
  const { host, path } = splitUrl(url);
  const { problem, note } = marksOf(entry);
  const size = _transferSize >= 0 && formatBytes(_transferSize);
  const name = html`${onPath && html`<span class="pv-key" role="img" aria-label="On the path to load:">◆</span>`}${problem ? html`<em>${problem}</em>` : note && html`<small>${note}</small>`}<span class="pv-host">${host}</span><span class="pv-file">${path}</span>`;
  const bars = spans.map(({ part, fromMs, toMs }) => axis.bar(part, fromMs, toMs));
  const track = [
    bars.length > 0 ? bars : axis.bar('browser', startMs, endMs),
    stream && retries(stream, axis, startMs),
  ];
  const phases = spans.map(
    ({ part, fromMs, toMs }) =>
      `${part === 'browser' ? 'Queued' : partName(part, request.connection !== undefined)} ${formatMs(toMs - fromMs)}`,
  );
  const facts: Fact[] = [
    ['Request', `${method} ${url}`],
    ['Type', entry._resourceType],
    ['Response', status ? `${status} ${statusText}`.trim() : 'none'],
    ['Content', status > 0 && joined(httpVersion, content.mimeType, size)],
    ['Error', entry._error],
    [
      'Route',
      joined(
        entry.comment,
        request.connection && `connection ${entry.connection}`,
        entry.serverIPAddress,
      ),
    ],
    ['Time', `from ${formatMs(startMs)} to ${formatMs(endMs)}`],
    ['Phases', phases.join(' · ')],
    ['Request headers', headerText(headers)],
    ['Response headers', headerText(entry.response.headers)],
  ];
  // One block of text, since thousands of lists would slow the first drawing.
  const text = facts.flatMap(([key, value]) =>
    value ? [html`${`${key}:`.padEnd(10)}${value}\n`] : [],
  );
  return html`<summary class="pv-line">${rowCells(name, stream?.id, track, formatMs(endMs - startMs))}</summary><pre class="pv-more">${text}</pre>`;
}

/** A request that the browser cancelled did not fail, so it gets a note and no warning. */
function marksOf({ _state, _error, _tor, response }: HarEntry): {
  problem?: string;
  note?: string;
} {
  const { status, redirectURL } = response;
  const state: string = _state;
  if (state === 'cancelled') return { note: state };
  if (state !== 'finished') return { problem: state };
  if (status >= 400) return { problem: String(status) };
  if (status === 0 && _error) return { problem: 'failed' };
  if (_tor.match === 'none' && _tor.reason === 'cache') return { note: 'cache' };
  return { note: redirectURL || (status > 0 && status < 200) ? String(status) : undefined };
}

export function streamRow(stream: Stream, axis: TimeAxis, endMs: number): Html {
  const { id, target, address, succeededMs, closedMs = endMs, proxy, socksReply } = stream;
  const newMs = stream.newMs ?? stream.sentConnectMs ?? 0;
  const readyMs = succeededMs ?? closedMs;
  const spans = toSpans(newMs, [
    ['circuit', Math.min(circuitWaitEnd(stream), readyMs)],
    ['connect', readyMs],
  ]);
  const track = [
    succeededMs !== undefined && axis.bar('open', succeededMs, closedMs),
    spans.map(({ part, fromMs, toMs }) => axis.bar(part, fromMs, toMs)),
    retries(stream, axis, 0),
    succeededMs === undefined && stream.reason && axis.sign(closedMs, '✕', stream.reason),
  ];
  // An imported stream may have no events, which says nothing of how it fared.
  const unconnected = succeededMs === undefined && stream.events.length > 0;
  const { unexplainedBytes = 0 } = stream;
  const unexplained = unexplainedBytes > 0 && formatBytes(unexplainedBytes);
  const name = html`<strong>Stream ${id}</strong>${unconnected && html`<em>not connected</em>`}${unexplained && html`<small title="Received, but accounted for by no request">+${unexplained}</small>`}<span class="pv-host">${target}</span>`;
  const events = stream.events.map(({ atMs, status, circuitId, reason, remoteReason }): Fact => [
    formatMs(atMs),
    joined(status, circuitId && `circuit ${circuitId}`, reason, remoteReason),
  ]);
  const bytes =
    proxy && `${formatBytes(proxy.sent.bytes)} sent, ${formatBytes(proxy.received.bytes)} received`;
  return html`<summary class="pv-line">${rowCells(name, id, track, formatMs(readyMs - newMs))}</summary>
<div class="pv-more">${factList([['Target', joined(target, address)], ['SOCKS reply', socksReply?.text], ['Bytes', bytes], ['Unexplained', unexplained && `${unexplained} of those received, which no request accounts for`], ...events])}</div>`;
}

export function stepRow(
  { name, part, fromMs, toMs }: TransferStep,
  axis: TimeAxis,
  stream?: Stream,
): Html {
  const label = html`<span class="pv-file">${name}</span>`;
  const by = (atMs = fromMs): number => Math.min(atMs, toMs);
  const spans =
    part === 'connect' && stream && toMs > fromMs
      ? toSpans(fromMs, [
          ['browser', by(stream.newMs)],
          ['circuit', by(circuitWaitEnd(stream))],
          ['connect', toMs],
        ])
      : [{ part, fromMs, toMs }];
  const bars = spans.map((span) => axis.bar(span.part, span.fromMs, span.toMs));
  const time = toMs > fromMs && formatMs(toMs - fromMs);
  return html`<div class="pv-line">${rowCells(label, '', bars, time)}</div>`;
}

/** A transfer's steps are named after the Torperf field at which each ends. */
export function stepsOf({ transfer: t, onion: o }: Measurement): TransferStep[] {
  const step = (name: string, part: Part, fromMs?: number, toMs?: number): TransferStep[] =>
    fromMs === undefined || toMs === undefined || toMs < fromMs
      ? []
      : [{ name, part, fromMs, toMs }];
  const upload = t?.direction === 'upload';
  return [
    step('Reach tor (CONNECT)', 'browser', t && 0, t?.connectMs),
    step('SOCKS handshake (REQUEST)', 'browser', t?.connectMs, t?.requestMs),
    step('Open the stream (RESPONSE)', 'connect', t?.requestMs, t?.responseMs),
    step(
      'Onion: fetch the descriptor',
      'circuit',
      o?.descriptorRequestedMs,
      o?.descriptorReceivedMs,
    ),
    step(
      'Onion: rendezvous point ready',
      'circuit',
      o?.rendezvousEstablishedMs,
      o?.rendezvousEstablishedMs,
    ),
    step('Onion: introduce', 'circuit', o?.introductionSentMs, o?.introducedMs),
    step('Onion: the service joins', 'circuit', o?.introductionSentMs, o?.rendezvousJoinedMs),
    step('Send the request (DATAREQUEST)', 'browser', t?.responseMs, t?.dataRequestMs),
    upload
      ? step('Upload (DATACOMPLETE)', 'transfer', t.dataRequestMs, t.dataCompleteMs)
      : [
          step('First byte (DATARESPONSE)', 'firstByte', t?.dataRequestMs, t?.dataResponseMs),
          step('Download (DATACOMPLETE)', 'transfer', t?.dataResponseMs, t?.dataCompleteMs),
        ].flat(),
  ].flat();
}

function retries({ detaches }: Stream, axis: TimeAxis, sinceMs: number): Html[] {
  return detaches
    .filter(({ atMs }) => atMs >= sinceMs)
    .map(({ atMs, circuitId = '?', reason, remoteReason }) =>
      axis.sign(atMs, '↻', joined(`Retry: left circuit ${circuitId}`, reason, remoteReason)),
    );
}

function headerText(headers: Header[]): string {
  return headers.map(({ name, value }) => `\n  ${name}: ${value}`).join('');
}

/** The host and the last part of the path, which is what tells rows apart. */
function splitUrl(url: string): { host: string; path: string } {
  const parsed = URL.parse(url);
  if (!parsed?.host) return { host: '', path: url.slice(0, 100) };
  const last = parsed.pathname.split('/').findLast(Boolean) ?? '/';
  return { host: parsed.host, path: (last + parsed.search).slice(0, 100) };
}
