// HARs that real browsers saved, served by the replaying server.

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { Replayer } from '../../../../harness/replay/replayer.ts';
import { readRecording } from '../../../../results/formats/replay-read.ts';
import { DATA, noData } from '../../../support/transfers.ts';

test.skipIf(noData).for(['chrome-devtools_nghttp2.org.har', 'firefox111.har'])(
  `each URL of %s gets its recorded answer (skipped without ${DATA})`,
  async (name) => {
    const path = `${DATA}/har/${name}`;
    const { sites } = await readRecording(path, () => {});
    const replayer = new Replayer(sites);
    const session = await replayer.open(sites[0].firstPage);
    onTestFinished(() => session.finish());

    async function ask({ method, url }) {
      const { protocol, host, hostname, pathname, search } = new URL(url);
      const request = (protocol === 'https:' ? requestHttps : requestHttp)({
        host: '127.0.0.1',
        port: session.port,
        servername: hostname,
        ca: replayer.authority.certificatePem,
        agent: false,
        method,
        path: pathname + search,
        headers: { host },
      });
      const [response] = await once(request.end(), 'response');
      return { status: response.statusCode, body: await buffer(response) };
    }

    const entries = JSON.parse(readFileSync(path, 'utf8')).log.entries.filter(
      ({ request, response }) => request.url.startsWith('http') && response.status > 0,
    );
    expect(entries.some(({ response }) => response.content.text)).toBe(true);
    for (const { request, response } of entries) {
      const { status, body } = await ask(request);
      expect(status, request.url).toBe(response.status === 304 ? 200 : response.status);
      const { text, encoding } = response.content;
      if (text) expect(body.equals(Buffer.from(text, encoding)), request.url).toBe(true);
    }
    expect(await session.finish()).toMatchObject({
      requests: entries.length,
      missed: { count: 0 },
      nearest: { count: 0 },
    });
  },
);
