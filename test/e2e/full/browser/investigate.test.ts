// --keep-logs, rejoin and --verbose on real loads. Every secret here has "SECRET" in it.

import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { traceWith } from '../../../../harness/trace.ts';
import { measure, rejoin } from '../../../../index.ts';
import { readHar } from '../../../../results/store/har-file.ts';
import { scratch, torperf2 } from '../../../support/cli.ts';
import { reply, startSite } from '../../../support/site.ts';

async function siteWithSecrets() {
  const site = await startSite({
    '/': (_, response) =>
      response
        .writeHead(302, { location: site.url('/page', { host: 'me:SECRET@site.test' }) })
        .end(),
    '/page': reply(
      200,
      { 'content-type': 'text/html; charset=utf-8', 'set-cookie': ['a=SECRET', 'b=SECRET'] },
      `<title>a\u009b2J\u202eb</title>
       <script>fetch(location.origin + '/api', { headers: { authorization: 'Bearer SECRET' } })</script>`,
    ),
  });
  onTestFinished(() => site.close());
  return site;
}

test('a load is traced and its logs are kept, both without secrets, and give it again', async () => {
  const site = await siteWithSecrets();
  const flags = ['--lab', '--json', '--keep-logs', '--verbose', '--repeat-view'];
  const { stderr, json, cwd } = await torperf2(['measure', site.url('/'), ...flags]);
  expect(
    json().map(({ outcome }) => outcome),
    stderr,
  ).toEqual(['ok', 'ok']);
  const { headers } = site.seen.find(({ path }) => path === '/api');
  expect(headers).toMatchObject({ cookie: 'a=SECRET; b=SECRET', authorization: 'Bearer SECRET' });

  for (const line of [
    /bidi#1 > .*"browsingContext.navigate"/,
    /bidi#1 < .*"browsingContext.load"/,
    /bidi#1 < .*\(\d+ more\)$/,
    /control#\d < 650 STREAM \d+ SUCCEEDED .*SOCKS_PASSWORD=\[hidden]/,
    /proxy:\d+\/1 < CONNECT site.test:\d+/,
    /socks:\d+ < reply 0/,
  ]) {
    expect(stderr).toMatch(new RegExp(`^\\d\\d:\\d\\d:\\d\\d\\.\\d{3} ${line.source}`, 'm'));
  }
  expect(stderr).not.toMatch(/SECRET|[\u009b\u202e]|.{1100}/);

  const again = (await torperf2(['rejoin', '--json'], { cwd })).json();
  expect(again.map(({ differences }) => differences)).toEqual([[], []]);
  for (const { har } of json()) {
    const rejoined = await rejoin(har);
    expect(rejoined.har).toEqual(await readHar(har));
    expect(String(gunzipSync(readFileSync(rejoined.logs)))).not.toMatch('SECRET');
  }
});

test('no secret is in the part of a message that the terminal does not show', async () => {
  const [site, lines] = [await siteWithSecrets(), []];
  traceWith((_, text) => lines.push(text));
  onTestFinished(() => traceWith(undefined));
  await measure({ lab: true, targets: [site.url('/')], screenshots: false, out: scratch() });
  expect(lines.join()).toMatch(/Set-Cookie\W+hidden.*Authorization\W+hidden/is);
  expect(lines.flatMap((line) => line.match(/.{0,80}SECRET/g) ?? [])).toEqual([]);
});

test("the logs of our own onion service's page give its descriptor and the service's circuits", async () => {
  const out = scratch();
  const options = { lab: true, targets: ['median-page-onion'], quietMs: 0, keepLogs: true };
  const [{ id, har }] = await measure({ ...options, out });
  const again = await rejoin(id, { out });
  expect(again.differences).toEqual([]);
  expect(again.har).toEqual(await readHar(har));
  expect(again.measurement.onion.descriptorReceivedMs).toBeGreaterThan(0);
  expect(again.measurement.serviceCircuits).not.toEqual([]);
});
