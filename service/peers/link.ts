// Requests to one peer: through tor for an onion address, and never to any other host.

import { Agent as PlainAgent, type Agent, type ClientRequestArgs } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { isIPv6 } from 'node:net';
import { EnvironmentError } from '../../errors.ts';
import { gather } from '../../input/chunks.ts';
import { download } from '../../input/download.ts';
import type { Peer } from './peer.ts';

/** Starts tor if need be, and gives its SOCKS port. */
export type FindSocks = () => Promise<{ host: string; port: number }>;

/** The body of an answer of at most `maxBytes`. */
export type Get = (url: URL, maxBytes: number) => Promise<Buffer>;

/** The service measures nothing during a request, so a peer must not be able to drag one out. */
const REQUEST_TIMEOUT_MS = 3 * 60_000;
const CONNECT_TIMEOUT_MS = 60_000;

export async function openLink(peer: Peer, signal: AbortSignal, socks?: FindSocks): Promise<Get> {
  const agent = peer.onion ? await torAgent(peer.url, socks) : directAgent(peer.url);
  const headers = peer.token ? { authorization: `Bearer ${peer.token}` } : undefined;
  return async (url, maxBytes) => {
    signal.throwIfAborted();
    const stop = new AbortController();
    const abort = (): void => stop.abort(signal.reason);
    const late = new EnvironmentError(`${url.href} took more than ${REQUEST_TIMEOUT_MS / 1000} s`);
    const timer = setTimeout(() => stop.abort(late), REQUEST_TIMEOUT_MS);
    signal.addEventListener('abort', abort);
    try {
      const { chunks } = await download(url.href, { agent, headers, signal: stop.signal });
      return await gather(chunks, url.href, maxBytes);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
    }
  };
}

function directAgent(url: URL): Agent {
  const agent = url.protocol === 'https:' ? new SecureAgent() : new PlainAgent();
  const connect = agent.createConnection.bind(agent);
  agent.createConnection = (options, done) => {
    checkIsPeer(url, options);
    return connect(options, done);
  };
  return agent;
}

async function torAgent(url: URL, findSocks?: FindSocks): Promise<Agent> {
  if (!findSocks) throw new EnvironmentError('an onion address can be reached only through tor');
  const { SocksProxyAgent } = await import('socks-proxy-agent');
  const { host, port } = await findSocks();
  // With socks5h the name goes to tor unresolved. The password keeps pulls off measured circuits.
  const proxy = `socks5h://torperf2:pull@${isIPv6(host) ? `[${host}]` : host}:${port}`;
  const agent = new SocksProxyAgent(proxy, { timeout: CONNECT_TIMEOUT_MS });
  const connect = agent.connect.bind(agent);
  agent.connect = async (request, options) => {
    checkIsPeer(url, options);
    if (options.secureEndpoint !== (url.protocol === 'https:')) throw redirected();
    return connect(request, options);
  };
  return agent;
}

/** Every connection passes here before any name is resolved, whatever a redirect said. */
function checkIsPeer(url: URL, { host, port }: Pick<ClientRequestArgs, 'host' | 'port'>): void {
  const peerPort = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
  if (host !== url.hostname.replace(/^\[|\]$/g, '') || Number(port) !== peerPort)
    throw redirected();
}

function redirected(): Error {
  return new Error("it redirects to another host or port; if that is right, use it as the peer's");
}
