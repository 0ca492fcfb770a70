import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { toQueueAddress } from '../../../../experiments/fleet/address.ts';
import { connectToQueue } from '../../../../experiments/fleet/connection.ts';
import { eventually, expectRefusal, start, torperf2 } from '../../../support/cli.ts';
import { closedPort } from '../../../support/site.ts';
import { folderWith } from '../../../support/folder.ts';
import { filesIn } from '../../../support/results.ts';
import { useRedis } from './fleet.ts';

const SECRET = 'hunter2/#?';
const withPassword = (url, password = SECRET) =>
  url.replace('//', `//:${encodeURIComponent(password)}@`);

async function ping(queue) {
  const redis = await connectToQueue(toQueueAddress(queue), { onWarning: () => {} });
  return redis.ping().finally(() => redis.disconnect());
}

test.for([
  ['redis://q.example', 'redis://q.example:6379', { host: 'q.example', port: 6379, db: 0 }],
  [
    'REDIS://me:a%40b@[::1]:7/3 ',
    'redis://[::1]:7/3',
    { host: '::1', username: 'me', password: 'a@b', db: 3 },
  ],
  [
    'rediss://:100%@q.example/',
    'rediss://q.example:6379',
    { password: '100%', tls: { servername: 'q.example' } },
  ],
])('%s is read, and shown as %s', ([url, name, redis]) => {
  expect(toQueueAddress(url)).toMatchObject({ name, redis });
});

test.for([
  'hunter2',
  'http://:hunter2@q.example',
  'redis://:hunter2/x@q.example',
  'redis://:hunter2#@q.example',
  'redis://q.example?password=hunter2',
  'redis://:hunter2@q.example:99999',
])('%s is refused without being repeated', async (url) => {
  for (const command of [['worker'], ['crawl', 'tranco']]) {
    const run = await torperf2([...command, '--queue', url]);
    expectRefusal(run, 2, /a queue's address is redis:/);
    expect(run.stderr).not.toContain('hunter2');
  }
});

test.for(['redis://:hunter2@q.example', '--queu=redis://me:hunter2@q.example'])(
  'worker %s is refused without the password',
  async (argument) => {
    const run = await torperf2(['worker', argument]);
    expectRefusal(run, 2, /:…@q.example/);
    expect(run.stderr).not.toContain('hunter2');
  },
);

test('each way of failing to connect is named, and no error holds the password', async () => {
  const { url } = await useRedis(['--requirepass', SECRET]);
  expect(await ping(withPassword(url))).toBe('PONG');
  expect(await ping({ url, password: SECRET })).toBe('PONG');
  for (const [queue, reason] of [
    [url, /wants a password/],
    [withPassword(url, 'hunter2'), /refused the user name or the password/],
    [`${withPassword(url)}/99`, /DB index is out of range/],
    [withPassword(`redis://127.0.0.1:${await closedPort()}`), /nothing listens there/],
  ]) {
    const error = await ping(queue).catch((thrown) => thrown);
    expect(error.message).toMatch(reason);
    expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
  }
});

test('TLS checks the server, and can show a client certificate', async () => {
  const path = folderWith();
  const [cert, key] = [path('cert.pem'), path('key.pem')];
  const subject = '-subj /CN=queue -addext subjectAltName=IP:127.0.0.1';
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes ${subject}`;
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], {
    stdio: 'ignore',
  });
  const files = ['--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', cert];
  const { url } = await useRedis(files, { tls: true });

  expect(await ping({ url, ca: cert, cert, key })).toBe('PONG');
  await expect(ping({ url, cert, key })).rejects.toThrow('certificate is not trusted');
  await expect(ping({ url, ca: cert })).rejects.toThrow('"queue.cert"');
  await expect(ping(url.replace('rediss', 'redis'))).rejects.toThrow('redis:// against rediss://');
  await expect(ping({ url, ca: path('none.pem') })).rejects.toThrow('there is no such file');
  await expect(ping({ url, cert })).rejects.toThrow('must be given together');
});

test('a coordinator needs no tor or browser, and its password reaches neither a log nor the disk', async () => {
  const redis = await useRedis(['--requirepass', SECRET]);
  const path = folderWith({ 'list.txt': 'example.org' });
  const args = ['crawl', 'list.txt', '--lab', '--queue', withPassword(redis.url)];
  const run = start(args, { cwd: path(), env: { PATH: '/nowhere' } });
  await eventually(() => expect(run.stderr).toContain(`worker --queue ${redis.url}`), 25_000);
  await redis.kill();
  await eventually(() => expect(run.stderr).toContain('lost the queue'), 25_000);
  run.child.kill('SIGINT');
  await run.done;
  expect(run.stdout).toContain('1 site left');
  const kept = [path('torperf2-data/torperf2.sqlite'), ...filesIn(path('torperf2-data'))];
  expect([run.stdout, run.stderr, ...kept.map((file) => readFileSync(file))].join()).not.toContain(
    'hunter2',
  );
});

test.for([1, 2])('a worker ends on %i signals while Redis is away', async (signals) => {
  const redis = await useRedis();
  const programs = ['--tor', '/bin/true', '--browser', '/bin/true', '--headless'];
  const run = start(['worker', '--queue', redis.url, '--lab', ...programs]);
  await eventually(() => expect(run.stderr).toContain('waiting for jobs'), 25_000);
  await redis.kill();
  await eventually(() => expect(run.stderr).toContain('lost the queue'), 25_000);
  for (const signal of ['SIGTERM', 'SIGINT'].slice(0, signals)) run.child.kill(signal);
  expect((await run.done).code, run.stderr).toBe(0);
  expect(run.stderr).not.toMatch(/ioredis|^\s+at /m);
});

test('without --queue, neither BullMQ nor a Redis client is loaded', () => {
  const probe = `await import('./dist/index.js'); await import('./dist/service/service.js');
    const { createRequire } = await import('node:module');
    console.log(Object.keys(createRequire(process.cwd() + '/').cache).join())`;
  const loaded = execFileSync(process.execPath, ['--input-type=module', '-e', probe], {
    encoding: 'utf8',
  });
  expect(loaded).toContain('node_modules');
  expect(loaded).not.toMatch(/bullmq|ioredis/);
});
