// Serves a recording. Each load has a port of its own, so that what it missed is known exactly.

import { setTimeout as sleep } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import { redactUrls } from '../../results/redact-urls.ts';
import { MAX_LISTED_REQUESTS, type Replayed, type ReplayGap } from '../../results/replayed.ts';
import type { RecordedResource, RecordedResponse, RecordedSite } from '../../results/replay.ts';
import { CertificateAuthority } from '../origin/authority.ts';
import type { OriginRequest, OriginResponse } from '../origin/server.ts';
import { answerWith, type Answer } from './answer.ts';
import { encode, type Encoded } from './encode.ts';
import { openFront } from './front.ts';
import { Matcher } from './match.ts';

export interface ReplaySession {
  port: number;
  /** Closes the port. */
  finish(): Promise<Replayed>;
}

type Site = RecordedSite & { matcher: Matcher };
type Encodings = Map<RecordedResponse, Promise<Encoded | undefined>>;

/** What one load is answered from. */
interface Load {
  matchers: Matcher[];
  /** The bodies that were compressed before it began. */
  ready: Encodings;
  tally: Tally;
}

const MAX_POST_BYTES = 2 ** 20;
const MAX_LISTED_LENGTH = 300;
const NOT_RECORDED = Buffer.from('The recording has no answer to this request.\n');

export class Replayer {
  readonly authority = new CertificateAuthority();
  readonly #sites: Site[];
  /** Of all the files together. */
  readonly #all: Matcher;
  readonly #encodedAhead: Encodings = new Map();
  readonly #encodedLate: Encodings = new Map();
  readonly #startedAt = Date.now();

  constructor(sites: RecordedSite[]) {
    this.#sites = sites.map((site) => ({ ...site, matcher: new Matcher(site.resources) }));
    this.#all = new Matcher(sites.flatMap(({ resources }) => resources));
  }

  /** The file that recorded `page` answers first. Its bodies are compressed before the load begins. */
  async open(page: string): Promise<ReplaySession> {
    const url = page.replace(/#.*/s, '');
    const own =
      this.#sites.find(({ firstPage }) => firstPage === page) ??
      this.#sites.find(({ matcher }) => matcher.exact('GET', url));
    const ready: Encodings = new Map();
    for (const resource of this.#likelyFiles(url, own).flatMap(({ resources }) => resources)) {
      for (const response of resource.responses) {
        ready.set(response, this.#encode(resource, response, { quickly: false }));
      }
    }
    await Promise.all(ready.values());

    const tally = new Tally();
    const matchers = own ? [own.matcher, this.#all] : [this.#all];
    const hosts = new Map(
      [own ?? [], this.#sites, own ?? []].flat().flatMap(({ hosts }) => [...hosts]),
    );
    const front = await openFront({
      authority: this.authority,
      hosts,
      warm: [...(own?.hosts.keys() ?? [])],
      handler: async (request, response) => {
        send(await this.#answer(request, { matchers, ready, tally }), response);
      },
    });
    return { port: front.port, finish: () => front.close().then(() => tally.report) };
  }

  /** A page that has no file of its own can come only from one that has its host. */
  #likelyFiles(page: string, own?: Site): Site[] {
    if (own) return [own];
    const { hostname } = new URL(page);
    return this.#sites.filter(({ resources }) =>
      resources.some(({ url }) => new URL(url).hostname === hostname),
    );
  }

  async #answer(request: OriginRequest, { matchers, ready, tally }: Load): Promise<Answer> {
    const url = urlOf(request);
    const { method = 'GET', headers } = request;
    tally.report.requests++;
    const resource = url && find(matchers, method, url, tally);
    const postText = await readPost(request);
    const recorded = resource && tally.next(resource, postText);
    if (!url || !recorded) {
      tally.note('missed', method, url?.href ?? request.url ?? '');
      const type = { 'content-type': 'text/plain', 'content-length': `${NOT_RECORDED.length}` };
      return {
        status: 404,
        statusText: 'Not Found',
        headers: type,
        body: NOT_RECORDED,
        isBlanked: false,
      };
    }
    // The time that compressing takes now would be measured as the server's.
    const encoded = ready.get(recorded) ?? this.#encode(resource, recorded, { quickly: true });
    const recordedAt = Math.max(...resource.responses.map(({ at }) => at));
    const answer = answerWith(recorded, await encoded, headers, this.#startedAt - recordedAt);
    if (resource.url !== url.href) tally.note('nearest', method, url.href);
    if (answer.isBlanked && method !== 'HEAD') tally.note('bodiless', method, url.href);
    if (recorded.serverMs >= 1) await sleep(recorded.serverMs);
    return answer;
  }

  #encode(
    { url }: RecordedResource,
    response: RecordedResponse,
    effort: { quickly: boolean },
  ): Promise<Encoded | undefined> {
    const known = effort.quickly ? this.#encodedLate : this.#encodedAhead;
    const encoded = known.get(response) ?? encode(response, url.startsWith('https:'), effort);
    known.set(response, encoded);
    return encoded;
  }
}

/** What one load has asked for. */
class Tally {
  readonly report: Replayed = {
    requests: 0,
    nearest: { count: 0, urls: [] },
    missed: { count: 0, urls: [] },
    bodiless: { count: 0, urls: [] },
  };
  readonly #given = new Set<RecordedResponse>();

  used({ responses }: RecordedResource): number {
    return responses.filter((response) => this.#given.has(response)).length;
  }

  /** Answers come in their recorded order, and the last repeats. Those to the same body go first. */
  next({ responses }: RecordedResource, postText: string): RecordedResponse | undefined {
    const same = responses.filter((response) => response.postText === postText);
    const fitting = same.length > 0 ? same : responses;
    const response = fitting.find((one) => !this.#given.has(one)) ?? fitting.at(-1);
    if (response) this.#given.add(response);
    return response;
  }

  note(gap: ReplayGap, method: string, url: string): void {
    const noted = this.report[gap];
    const line = redactUrls(method === 'GET' ? url : `${method} ${url}`).slice(
      0,
      MAX_LISTED_LENGTH,
    );
    noted.count++;
    if (noted.urls.length < MAX_LISTED_REQUESTS && !noted.urls.includes(line))
      noted.urls.push(line);
  }
}

function find(
  matchers: Matcher[],
  method: string,
  url: URL,
  tally: Tally,
): RecordedResource | undefined {
  // A recorded HEAD has no body to give its length, so a GET is better.
  for (const one of method === 'HEAD' ? ['GET', method] : [method]) {
    for (const matcher of matchers) {
      const found = matcher.exact(one, url.href) ?? matcher.nearest(one, url, (r) => tally.used(r));
      if (found) return found;
    }
  }
  return undefined;
}

function urlOf({ socket, headers, url = '', httpVersionMajor }: OriginRequest): URL | undefined {
  const scheme = httpVersionMajor === 2 || socket instanceof TLSSocket ? 'https' : 'http';
  const host = String(headers[':authority'] ?? headers.host);
  return (url.startsWith('/') && URL.parse(`${scheme}://${host}${url}`)) || undefined;
}

/** A server answers once it has the whole request, of which only the start is kept here. */
async function readPost(request: OriginRequest): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    if ((bytes += chunk.length) <= MAX_POST_BYTES) chunks.push(chunk);
  }
  return String(Buffer.concat(chunks));
}

function send({ status, statusText, headers, body }: Answer, response: OriginResponse): void {
  if ('stream' in response) response.writeHead(status, headers).end(body);
  else response.writeHead(status, statusText, headers).end(body);
}
