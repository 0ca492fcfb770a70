// Peers in the service's configuration.

import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { readConfig } from '../../../../service/config.ts';
import { Service } from '../../../../service/service.ts';
import { eventually } from '../../../support/cli.ts';
import { folderWith } from '../../../support/folder.ts';
import { idsIn, openStore, result } from '../../../support/results.ts';
import { feedOf } from '../../../support/peer.ts';

const configWith = (text) => readConfig(folderWith({ 'a.yaml': text })('a.yaml'));

test('the service pulls again and again, warns of a stale peer, and forgets a removed one', async () => {
  const [store, peer] = [openStore(), await feedOf([result('a')])];
  const head = `out: ${store.folder}\nexperiments: []\n`;
  const config = await configWith(
    `${head}peers: [{ url: "${peer.url}", token: s3cret, every: 1s }]`,
  );
  let log = '';
  const service = new Service(config, pino({}, { write: (line) => (log += line) }));
  const running = service.run();
  onTestFinished(() => (service.drain(), running));
  await eventually(() => expect(log).toMatch(/it is stale/), 20_000);
  peer.results.push(result('b'));
  await eventually(() => expect(idsIn(store)).toEqual(['a', 'b']), 20_000);
  expect(log).not.toContain('s3cret');
  await service.reload(() => configWith(head));
  await eventually(() => expect(store.peers.all()).toEqual([]), 20_000);
});

test.each([
  ['{ url: a.test }', /:3: .*begin with http/],
  ['{ url: "http://me:s3cret@a.test" }', /:3: .*no password/],
  ['{ url: "http://a.test", token: "a b" }', /:3: a token must be/],
  ['{ url: "http://a.test", evry: 1h }', /did you mean "every"/],
  ['url: http://a.test\n  - url: http://a.test/api/v1/', /:4: another peer/],
])('the peer %s is refused', async (peer, message) => {
  await expect(configWith(`experiments: []\npeers:\n  - ${peer}`)).rejects.toThrow(message);
});
