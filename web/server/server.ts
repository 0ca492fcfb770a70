// The read-only web server: the API, the views, the daily files, `/metrics` and `/healthz`.

import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { codeOf, EnvironmentError, InputError, messageOf } from '../../errors.ts';
import { DAILY_FILE, INDEX_FILE } from '../../results/formats/publish-index.ts';
import { DamagedStoreError } from '../../results/store/damage.ts';
import { checkPages } from '../../results/store/integrity.ts';
import { CONTENT_SECURITY_POLICY, renderRoute } from '../routes.ts';
import { hasToken, isOurHost } from './access.ts';
import { DEFAULT_LISTEN, parseListen, TOKEN, TOKEN_RULE } from './address.ts';
import { ENDPOINTS, readQuestion, unlessMissing } from './endpoints.ts';
import { API_ROOT, describeApi } from './openapi.ts';
import { METRICS_TYPE, renderMetrics } from './prometheus.ts';
import { PublicStore } from './public-store.ts';

export interface ServerOptions {
  /** The data folder. */
  out: string;
  /** `HOST:PORT`, or a port on loopback. */
  listen?: string;
  token?: string;
  /** Further names by which it is reached, such as a reverse proxy's. */
  hosts?: string[];
  /** Gets what a client is told only as "status 500". */
  onError?: (message: string) => void;
}

export interface Server {
  url: string;
  close(): Promise<void>;
}

const HEADERS = {
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'referrer-policy': 'no-referrer',
  'cache-control': 'private, no-cache',
};
const DAMAGED = 'The database is damaged. On the server, "torperf2 check --full" says what to do.';
const HAR_ROUTE = `${API_ROOT}/measurements/:id/har`;

export async function startServer(options: ServerOptions): Promise<Server> {
  const { out, listen = DEFAULT_LISTEN, token, hosts = [], onError } = options;
  const address = parseListen(listen);
  if (token !== undefined && !TOKEN.test(token)) throw new InputError(`the token ${TOKEN_RULE}`);
  const store = new PublicStore(out);
  const app = fastify({
    forceCloseConnections: true,
    requestTimeout: 30_000,
    connectionTimeout: 120_000,
    bodyLimit: 1,
    routerOptions: { maxParamLength: 1000 },
    frameworkErrors: (_error, _request, reply) =>
      void refuse((reply as FastifyReply).headers(HEADERS), 400, 'That address cannot be read.'),
  });
  app.addHook('onClose', async () => store.close());
  let isDamaged = false;
  app.setErrorHandler((error, request, reply) => {
    if (error instanceof InputError) return refuse(reply, 400, error.message);
    onError?.(`cannot answer ${request.url}: ${messageOf(error)}`);
    if (!(error instanceof DamagedStoreError))
      return refuse(reply, 500, 'The server could not answer; its log says why.');
    isDamaged = true;
    return refuse(reply, 500, DAMAGED);
  });
  try {
    checkPages(store.database);
  } catch (error) {
    // What can still be read is served.
    isDamaged = error instanceof DamagedStoreError;
    onError?.(messageOf(error));
  }
  guard(app, token, [address.host, ...hosts]);
  addApi(app, store, () => isDamaged);
  addPages(app, store);
  try {
    await app.listen(address);
  } catch (cause) {
    await app.close();
    const why = codeOf(cause) === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause);
    throw new EnvironmentError(`cannot listen on ${listen}: ${why}`, { cause });
  }
  const host = address.host.includes(':') ? `[${address.host}]` : address.host;
  const { port } = app.server.address() as AddressInfo;
  return { url: `http://${host}:${port}/`, close: () => app.close() };
}

function guard(app: FastifyInstance, token: string | undefined, hosts: string[]): void {
  app.addHook('onRequest', async ({ method, headers, routeOptions: route }, reply) => {
    reply.headers(HEADERS);
    if (route.url === HAR_ROUTE) reply.header('access-control-allow-origin', '*');
    // These two reveal no results, and neither a CORS preflight nor most health probes can send a
    // token.
    if (route.url === '/healthz' || (route.url === HAR_ROUTE && method === 'OPTIONS')) return;
    if (token === undefined && !isOurHost(headers.host, hosts)) {
      return refuse(reply, 403, 'This server is not known by that name; allow it, or set a token.');
    }
    if (token !== undefined && !hasToken(headers.authorization, token)) {
      reply.header('www-authenticate', ['Basic realm="torperf2"', 'Bearer realm="torperf2"']);
      return refuse(reply, 401, 'Give the token as a bearer token, or as the password.');
    }
    if (method === 'GET' || method === 'HEAD') return;
    return refuse(reply.header('allow', 'GET, HEAD'), 405, 'This server is read-only.');
  });
}

function addApi(app: FastifyInstance, store: PublicStore, isDamaged: () => boolean): void {
  for (const endpoint of ENDPOINTS) {
    app.get<{ Params: { id?: string } }>(API_ROOT + endpoint.path, async (request, reply) => {
      const { id = '' } = request.params;
      const question = readQuestion(endpoint, urlOf(request).searchParams);
      const answer = await endpoint.answer({ ...question, store, id });
      if (answer === undefined)
        return refuse(reply, 404, 'There is none, or retention removed it.');
      if (answer instanceof Readable) {
        // For HEAD, Fastify would read the whole stream and throw it away.
        const body = request.method === 'HEAD' ? Readable.from([]) : answer;
        return reply.type('application/json; charset=utf-8').send(body);
      }
      if (endpoint.returns === 'png') reply.type('image/png');
      if (endpoint.returns === 'har') {
        reply.header(
          'content-disposition',
          `attachment; filename="${id.replace(/[^\w-]/g, '_')}.har"`,
        );
      }
      return answer;
    });
  }
  app.options(HAR_ROUTE, (_request, reply) =>
    reply
      .code(204)
      .header('access-control-allow-headers', 'authorization')
      .header('access-control-allow-private-network', 'true')
      .send(),
  );
  for (const path of ['', '/', '/openapi.json'])
    app.get(API_ROOT + path, async () => describeApi());
  app.get(`${API_ROOT}/*`, (_request, reply) =>
    refuse(reply, 404, `There is no such endpoint; see ${API_ROOT}/openapi.json.`),
  );
  app.get('/metrics', async (_request, reply) => {
    const text = await renderMetrics(store);
    return reply.type(METRICS_TYPE).send(text);
  });
  app.get('/healthz', async (_request, reply) => {
    if (isDamaged()) return refuse(reply, 500, DAMAGED);
    store.database.prepare('SELECT max(seq) FROM measurements').get();
    return { status: 'ok' };
  });
}

function addPages(app: FastifyInstance, store: PublicStore): void {
  app.get('/*', async (request, reply) => {
    const url = urlOf(request);
    const name = url.pathname.slice(1);
    if (name === INDEX_FILE || DAILY_FILE.test(name)) return sendPublished(reply, store, name);
    const page = await renderRoute(store, url);
    if (!page) return refuse(reply, 404, 'There is no such page.');
    return reply
      .code(page.status)
      .type('text/html; charset=utf-8')
      .header('content-security-policy', CONTENT_SECURITY_POLICY)
      .send(page.body.replaceAll(join(store.folder, 'har/'), 'har/'));
  });
}

async function sendPublished(
  reply: FastifyReply,
  { folder }: PublicStore,
  name: string,
): Promise<FastifyReply> {
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW;
  const file = await open(join(folder, 'htdocs', name), flags).catch(unlessMissing);
  if (!file) return refuse(reply, 404, 'No such file has been published.');
  const { size, mtime } = await file.stat();
  const type = name.endsWith('.xz') ? 'application/x-xz' : 'text/plain; charset=utf-8';
  return reply
    .type(name === INDEX_FILE ? 'application/xml' : type)
    .headers({ 'content-length': size, 'last-modified': mtime.toUTCString() })
    .send(file.createReadStream());
}

function urlOf({ url }: FastifyRequest): URL {
  const parsed = URL.parse(url.startsWith('/') ? `http://localhost${url}` : url);
  if (!parsed) throw new InputError('That address cannot be read.');
  return parsed;
}

function refuse(reply: FastifyReply, status: number, error: string): FastifyReply {
  return reply.code(status).send({ error });
}
