// The lab's web: the median page on its own hosts, and a generated site for every other name.

import { isIP } from 'node:net';
import type { ResourceType } from './page-weight.ts';
import { assets } from './assets.ts';
import { MEDIAN_PAGE_HOSTS, medianPage } from './median-page.ts';
import { Random } from './random.ts';
import { keepRecent } from './recent.ts';
import type { Resource } from './resource.ts';
import type { Handler, OriginRequest, OriginResponse } from './server.ts';
import { assetName, generateSite, type Site } from './site.ts';

const MAX_KEPT_DOCUMENTS = 128;
// From 5 to 100 requests, and just under 30 for the middle site.
const SCALE = { min: 0.065, median: 0.35, max: 1.3, sigma: 0.7 };
// Leaves room for a subdomain within the 253 characters of a DNS name.
const MAX_PARENT_LENGTH = 240;

const CONTENT_TYPES: Record<ResourceType, string> = {
  html: 'text/html; charset=utf-8',
  css: 'text/css; charset=utf-8',
  script: 'text/javascript; charset=utf-8',
  image: 'image/png',
  font: 'font/otf',
};

/** Builds every asset before it returns, so that no request waits for one. */
export function labSites(): Handler {
  const median = medianPage().document;
  const documentFor = keepRecent(MAX_KEPT_DOCUMENTS, (host) => labSite(host).document);
  return serve((url) =>
    MEDIAN_PAGE_HOSTS.includes(url.hostname) ? median : documentFor(url.host),
  );
}

/** The median page, whole, under whatever host name is asked for. */
export function singleHostMedianPage(): Handler {
  const { document } = medianPage({ singleHost: true });
  return serve(() => document);
}

function serve(documentAt: (url: URL) => Resource): Handler {
  const files = new Map(assets().bundles.flatMap((bundle) => [...bundle.files]));
  return (request, response) => {
    const url = urlOf(request);
    if (!url) return refuse(response, 400, 'Bad host or path');
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      response.setHeader('allow', 'GET, HEAD');
      return refuse(response, 405, 'Method not allowed');
    }
    if (url.pathname === '/') return send(request, response, documentAt(url), 'no-cache');
    const file = files.get(assetName(url.pathname) ?? '');
    if (!file) return refuse(response, 404, 'Not found');
    send(request, response, file, 'public, max-age=31536000, immutable');
  };
}

/** The site that `labSites` serves for a host other than the median page's. */
export function labSite(host: string): Site {
  const { hostname } = new URL(`http://${host}`);
  const drawn = new Random(`size of ${hostname}`).logNormal(SCALE.median, SCALE.sigma);
  const isAddress = hostname.startsWith('[') || isIP(hostname) !== 0;
  return generateSite({
    seed: hostname,
    host,
    scale: Math.min(SCALE.max, Math.max(SCALE.min, drawn)),
    singleHost: isAddress || hostname.length > MAX_PARENT_LENGTH,
  });
}

function urlOf({ headers, url = '' }: OriginRequest): URL | undefined {
  const host = String(headers[':authority'] ?? headers.host ?? '');
  // The host is written into the page, so it must hold nothing that HTML would interpret.
  if (!/^[\w.:[\]-]{1,260}$/.test(host)) return undefined;
  // A client that takes this server for a proxy sends the whole URL.
  const path = url.replace(/^https?:\/\/[^/]*/, '');
  const address = `http://${host}${path}`;
  return path.startsWith('/') && URL.canParse(address) ? new URL(address) : undefined;
}

function send(
  request: OriginRequest,
  response: OriginResponse,
  resource: Resource,
  cacheControl: string,
): void {
  const gzipped = acceptsGzip(request) ? resource.gzipped : undefined;
  const body = gzipped ?? resource.body;
  response.setHeader('content-type', CONTENT_TYPES[resource.type]);
  response.setHeader('content-length', body.length);
  response.setHeader('cache-control', cacheControl);
  if (gzipped) response.setHeader('content-encoding', 'gzip');
  if (resource.gzipped) response.setHeader('vary', 'accept-encoding');
  if (resource.type === 'font') response.setHeader('access-control-allow-origin', '*');
  response.end(body);
}

function acceptsGzip({ headers }: OriginRequest): boolean {
  const offers = String(headers['accept-encoding'] ?? '').split(',');
  const offer =
    offers.find((each) => /^\s*gzip\s*(;|$)/i.test(each)) ??
    offers.find((each) => /^\s*\*/.test(each));
  return offer !== undefined && !/;\s*q=0(\.0*)?\s*$/i.test(offer);
}

function refuse(response: OriginResponse, status: number, reason: string): void {
  response.statusCode = status;
  response.setHeader('content-type', 'text/plain; charset=utf-8');
  response.end(`${reason}\n`);
}
