// Loads software that others wrote, from nginx, and holds each load to nginx's access log.

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { makeScratch } from '../../../../harness/process/scratch.ts';
import { useRig } from '../../../support/rig.ts';
import { APPS, prepareFolders } from './apps.ts';
import { startNginx } from './nginx.ts';
import { expectConformance } from './witness.ts';

const DELAY_MS = 200;
const PROTOCOLS = [
  { scheme: 'http', protocol: 'HTTP/1.1' },
  { scheme: 'https', protocol: 'HTTP/2.0' },
];

// The limits only end a load that hangs. Each ends when its app has run and the network is quiet.
const { loadViews } = useRig({ timeoutSeconds: 80, settleLimitSeconds: 80, quietMs: 500 });
const table = {};
let scratch;
let nginx;

beforeAll(async () => {
  scratch = await makeScratch('apps');
  nginx = await startNginx(prepareFolders(scratch.path));
});
afterAll(async () => {
  console.table(table);
  await nginx?.close();
  await scratch?.close();
});

describe.each(PROTOCOLS)('over $protocol', ({ scheme, protocol }) => {
  async function conform(name, path, options) {
    // A test that broke off may have left lines behind.
    await nginx.takeLog();
    const views = await loadViews(nginx.url(scheme, path), options);
    const log = await nginx.takeLog();
    for (const [index, row] of expectConformance(views, log).entries()) {
      table[`${name}, ${protocol}${index > 0 ? ', again' : ''}`] = {
        rttMs: options.labRttMs,
        ...row,
      };
    }
    expect(new Set(log.map((line) => line.protocol))).toEqual(new Set([protocol]));
    expect(log.some(({ gzipped }) => gzipped)).toBe(true);
    return views;
  }

  for (const [index, { name, path, waitFor, types }] of APPS.entries()) {
    // Each app has the delay with one of the protocols.
    const labRttMs = (index % 2 === 0) === (scheme === 'http') ? DELAY_MS : 0;
    test(`${name}, with ${labRttMs} ms of delay`, async () => {
      const [{ har }] = await conform(name, path, { waitFor, labRttMs });
      for (const [ending, type] of Object.entries(types)) {
        const found = har.log.entries
          .filter(({ request }) => new URL(request.url).pathname.endsWith(ending))
          .map(({ _resourceType }) => _resourceType);
        expect.soft(new Set(found), ending).toEqual(new Set([type]));
      }
    });
  }

  // Service workers need a secure context.
  if (scheme === 'https') {
    test('Swagger UI, and then again through a service worker', async () => {
      const views = await conform('a service worker', '/pages/swagger.html?service-worker', {
        waitFor: '.opblock',
        labRttMs: DELAY_MS,
        profile: 'firefox',
        repeatView: true,
        // A second after the page, Firefox checks its worker for updates. That belongs in the capture.
        quietMs: 2500,
      });
      expect(views.map(({ view }) => view)).toEqual(['cold', 'warm']);
      expect(views[1].ttfbMs).toBeGreaterThan(DELAY_MS);
    });
  }
});
