import { readFileSync, writeFileSync } from 'node:fs';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { readWorkerConfig } from '../../../../experiments/fleet/settings.ts';
import { readConfig } from '../../../../service/config.ts';
import { Service } from '../../../../service/service.ts';
import { expectRefusal, torperf2 } from '../../../support/cli.ts';
import { folderWith } from '../../../support/folder.ts';
import { gate, loaded, startFleet, until } from './fleet.ts';

const configWith = (path, ...settings) => {
  const experiment = ['name: top', 'every: 1d', ...settings].join('\n    ');
  writeFileSync(path('service.yaml'), `out: ${path('data')}\nexperiments:\n  - ${experiment}\n`);
  return readConfig(path('service.yaml'));
};

test("the service's crawl goes through its queue, and its log holds no password", async () => {
  const fleet = await startFleet(5);
  await fleet.redis.call('CONFIG', 'SET', 'requirepass', 'hunter2');
  const queue = { url: fleet.redis.url, password: 'hunter2' };
  const crawl = ['type: crawl', 'lab: true', `list: ${fleet.path('list.txt')}`];
  const config = await configWith(fleet.path, ...crawl, `queue: ${JSON.stringify(queue)}`);
  fleet.worker({ queue });
  let log = '';
  const service = new Service(config, pino({}, { write: (line) => (log += line) }));

  expect(await service.runOnce()).toBe(true);
  const marks = { experiment: 'top', worker: { name: 'w' } };
  expect(fleet.stored()).toMatchObject(fleet.urls.map((url) => ({ url, ...marks })));
  expect(log).toContain('"worker":"w"');
  expect(log).not.toContain('hunter2');
});

test('results that were under way when the service stopped are stored after its next start', async () => {
  const { opened, open } = gate();
  const fleet = await startFleet(1, (job, context) => opened.then(() => loaded(job, context)));
  const crawl = ['type: crawl', 'lab: true', `list: ${fleet.path('list.txt')}`];
  const config = await configWith(fleet.path, ...crawl, `queue: ${fleet.redis.url}`);
  const [first, second] = [0, 1].map(
    () => new Service({ ...config, web: undefined }, pino({ enabled: false })),
  );
  const delivered = [];
  fleet.worker({ onResult: (each) => delivered.push(each) });
  const stopped = first.runOnce();
  await until(() => expect(fleet.loads).toHaveLength(1));
  first.drain();
  await stopped;
  open();
  await until(() => expect(delivered).toHaveLength(1));

  const running = second.run();
  await until(() => expect(fleet.stored().map(({ id }) => id)).toContain(delivered[0].id));
  second.drain();
  await running;
});

test.for([
  'password: *hunter2',
  'password: |hunter2',
  'password: !hunter2',
  '{ password:hunter2 }',
])('%s is refused without being repeated', (line) => {
  const path = folderWith({ 'worker.yaml': `queue:\n  ${line}\n` });
  expect(() => readWorkerConfig(path('worker.yaml'))).toThrow(/worker.yaml:2: (?!.*hunter2)/);
});

test.for([
  [['type: crawl', 'list: x', 'queue: http://:hunter2@q'], /:3: top: a queue's address is redis:/],
  [
    ['type: crawl', 'list: x', 'queue: { url: redis://q, pasword: hunter2 }'],
    /:7: .*did you mean "password"/,
  ],
  [['type: crawl', 'list: x', 'queue: redis://q', 'parallel: 2'], /its own "parallel"/],
  [['type: transfer', 'queue: redis://q'], /:6: "queue" is not a setting/],
])('%j is refused', async ([settings, reason]) => {
  const { message } = await configWith(folderWith(), ...settings).catch((error) => error);
  expect(message).toMatch(reason);
  expect(message).not.toContain('hunter2');
});

test("a worker's config is read, and a mistake in it gets its line", () => {
  const [, example] = /```yaml\n(# worker\.yaml.*?)```/s.exec(
    readFileSync('docs/guides/many-machines.md', 'utf8'),
  );
  expect(readWorkerConfig(folderWith({ example })('example'))).toMatchObject({
    queue: { url: expect.stringMatching(/^rediss:/) },
    allow: { torrc: expect.any(Array) },
  });
  const path = folderWith({ 'worker.yaml': 'queue: redis://q\nallow:\n  modules: [a.js]\n' });
  expect(() => readWorkerConfig(path('worker.yaml'))).toThrow(/:3: .*did you mean "module"/);
});

test('a worker names a bad option as it was given: by its line in the config, or as a flag', async () => {
  const path = folderWith({ 'worker.yaml': 'queue: redis://127.0.0.1:1\ntor: /no/tor\n' });
  const worker = (...flags) => torperf2(['worker', path('worker.yaml'), ...flags]);
  expectRefusal(await worker(), 3, /worker\.yaml:2: cannot use "\/no\/tor".*correct "tor"/);
  expectRefusal(await worker('--tor', '/no/other'), 3, /^torperf2: cannot use .*correct --tor/);
});
