// Decides how a load ended, and who is to blame.

import type { DialFailure } from '../connection.ts';
import { targetOf, type MainDocument } from '../document.ts';
import type { BrowserRequest, LoadLogs, ProxyConnection } from '../logs.ts';
import type { Measurement } from '../measurement.ts';
import { socksReplyText, type Stream } from '../tor.ts';

import { recognizeBlock } from './blocks.ts';

export type Judgement = Pick<Measurement, 'outcome' | 'cause' | 'error'>;

/** The browser refused these by itself, so it had no reason to reach the proxy. */
const REFUSED_LOCALLY = /PORT_ACCESS_NOT_ALLOWED|MALFORMED_URI|UNKNOWN_PROTOCOL/;

const FIRST_ONION_REPLY = 0xf0;

const UNFINISHED = {
  circuit: 'tor had no circuit for the page',
  connect: 'the exit had not connected',
  response: 'the server had not answered',
  load: 'the page had not loaded',
};

const UNFINISHED_WITHOUT_TOR = {
  ...UNFINISHED,
  dns: 'the name server had not answered',
  connect: 'the server had not accepted the connection',
};

const NOT_DIALLED: Record<DialFailure, string> = {
  'name-not-found': 'the name was not found',
  'lookup-failed': 'the name server gave no answer for it',
  refused: 'the connection was refused',
  unreachable: 'there is no route to it',
  timeout: 'the connection timed out',
  'not-allowed': 'the address is not allowed, since it is private or outside the lab',
  onion: 'this client reaches no onion service',
};

const STOPPED = {
  script: 'the page stopped its own loading, so there was no load event',
  navigation: 'before its load event, the page left for something that is no web page',
  loop: 'the page kept going on to other pages, or to itself',
};

/** `stream` is the main document's, and `streams` are all of the load's. */
export function judge(
  logs: LoadLogs,
  main: MainDocument | undefined,
  stream: Stream | undefined,
  streams: Stream[],
): Judgement {
  const fault = logs.fault ?? faultInLogs(logs, main);
  if (fault !== undefined || !main) {
    return { outcome: 'harness-fault', cause: 'harness', error: fault ?? null };
  }
  const { request, state } = main;
  const { stoppedBy } = logs.browser;
  const status = request.response?.status;
  const target = targetOf(request.url);
  const last = logs.proxy.findLast((connection) => connection.target === target);
  if (status === undefined && last?.dial?.failure) return notDialled(target, last.dial.failure);
  // tor refuses a name that it finds malformed without opening a stream.
  const reply = stream ? stream.socksReply?.code : last?.torReply;
  if (status === undefined && reply) return notOpened(target, reply, stream);
  // With optimistic data the browser tries again after a refusal, while the visit is being ended.
  if (status === undefined && state === 'loading' && logs.browser.endedBy === 'no-page') {
    const refused = streams.findLast((each) => each.target === target && each.socksReply?.code);
    if (refused?.socksReply) return notOpened(target, refused.socksReply.code, refused);
  }
  const block = request.response && recognizeBlock(request.response, logs.browser.page?.title);
  if (block) return { outcome: (status ?? 0) >= 400 ? 'http-error' : 'failed', ...block };
  if (status !== undefined && status >= 400) {
    return { outcome: 'http-error', cause: `http:${status}`, error: `HTTP status ${status}` };
  }
  if (stoppedBy && (state === 'loading' || stoppedBy === 'loop')) {
    return failed(`stopped:${stoppedBy}`, STOPPED[stoppedBy]);
  }
  switch (state) {
    case 'loaded':
      return { outcome: 'ok', cause: null, error: null };
    case 'download':
      return failed('not-a-page:download', 'the URL is a download, not a page');
    case 'no-content':
      return failed('not-a-page:no-content', `the server answered ${status}, with no page`);
    case 'failed':
    case 'cancelled':
      return failed(`browser:${request.error}`, `the browser reported ${request.error}`);
    case 'loading':
      return timedOut(logs, status !== undefined, stream, last);
  }
}

/** The messages speak of tor, whichever client it was. */
export function naming<T extends Judgement>(client: string | undefined, judgement: T): T {
  const error = judgement.error?.replace(/^tor |(?<=connection to )tor\b/, (word) =>
    word.replace('tor', 'Arti'),
  );
  return client === 'arti' && error ? { ...judgement, error } : judgement;
}

function notOpened(target: string, reply: number, stream?: Stream): Judgement {
  return (reply < FIRST_ONION_REPLY && gaveUp(stream)) || refusal(target, reply, stream);
}

/** Why a connection without Tor did not open. */
function notDialled(target: string, failure: DialFailure): Judgement {
  const error = `could not connect to ${target}: ${NOT_DIALLED[failure]}`;
  if (failure === 'timeout') return { outcome: 'timeout', cause: 'timeout:connect', error };
  return failed(`direct:${failure}`, error);
}

/** What tor said when it would not open a stream. */
export function refusal(target: string, reply: number, stream?: Stream): Judgement {
  // After several exits have failed, the last detach holds the reason that they gave.
  const reason = stream?.remoteReason ?? stream?.reason ?? stream?.detaches.at(-1)?.remoteReason;
  const text = socksReplyText(reply);
  const isOnionError = reply >= FIRST_ONION_REPLY;
  return failed(
    reason && !isOnionError ? `tor:${reason}` : `socks:${text}`,
    `tor could not connect to ${target}: ${text}${reason ? ` (${reason})` : ''}`,
  );
}

/**
 * tor's `SocksTimeout` is two minutes, like our default, so which ends a stall first is chance. It
 * says TIMEOUT if the stream is waiting for a circuit, and CANT_ATTACH if a try has just timed out.
 */
function gaveUp(stream?: Stream): Judgement | undefined {
  if (!stream) return undefined;
  const { reason, detaches, sentConnectMs } = stream;
  if ((reason === 'CANT_ATTACH' ? detaches.at(-1)?.reason : reason) !== 'TIMEOUT') return undefined;
  const phase = sentConnectMs === undefined ? 'circuit' : 'connect';
  const error = `${UNFINISHED[phase]} when tor gave up (SocksTimeout)`;
  return { outcome: 'timeout', cause: `timeout:${phase}`, error };
}

function faultInLogs({ browser, proxy }: LoadLogs, main?: MainDocument): string | undefined {
  if (!main) return 'the browser reported no network events';
  const broken = proxy.find(({ error, target }) => error !== undefined && target !== undefined);
  if (broken)
    return `the proxy lost its connection to ${broken.dial ? 'the dialer' : 'tor'}: ${broken.error}`;
  const needsNone = ({ response, serviceWorker, error = '' }: BrowserRequest): boolean =>
    response?.fromCache === true || serviceWorker === 'answered' || REFUSED_LOCALLY.test(error);
  if (proxy.length === 0 && !browser.requests.every(needsNone)) {
    return 'the browser made no connection to the proxy';
  }
  return undefined;
}

function timedOut(
  logs: LoadLogs,
  answered: boolean,
  stream?: Stream,
  connection?: ProxyConnection,
): Judgement {
  const phase = answered ? 'load' : logs.tor ? phaseOf(stream) : phaseWithoutTor(connection);
  const what = logs.tor && phase !== 'dns' ? UNFINISHED[phase] : UNFINISHED_WITHOUT_TOR[phase];
  const seconds = (logs.timedOutAfterMs ?? logs.browser.endedAt - logs.browser.startedAt) / 1000;
  return { outcome: 'timeout', cause: `timeout:${phase}`, error: `${what} after ${seconds} s` };
}

function phaseOf(stream?: Stream): keyof typeof UNFINISHED {
  const { succeededMs, sentConnectMs = -Infinity, detaches = [] } = { ...stream };
  if (succeededMs !== undefined) return 'response';
  return sentConnectMs > (detaches.at(-1)?.atMs ?? -Infinity) ? 'connect' : 'circuit';
}

function phaseWithoutTor(connection?: ProxyConnection): keyof typeof UNFINISHED_WITHOUT_TOR {
  const { lookupStartAt, lookupEndAt } = connection?.dial ?? {};
  if (lookupStartAt !== undefined && lookupEndAt === undefined) return 'dns';
  return connection?.torRepliedAt === undefined ? 'connect' : 'response';
}

function failed(cause: string, error: string): Judgement {
  return { outcome: 'failed', cause, error };
}
