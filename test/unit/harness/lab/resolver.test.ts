// The lab's DNS server, asked by Node's own DNS client.

import { createSocket } from 'node:dgram';
import { Resolver } from 'node:dns/promises';
import { expect, onTestFinished, test } from 'vitest';
import { startResolver } from '../../../../harness/lab/resolver.ts';

async function start() {
  const server = await startResolver();
  onTestFinished(() => server.close());
  const client = new Resolver();
  client.setServers([`127.0.0.1:${server.port}`]);
  return { server, client };
}

test.each(['site.test', 'wWw.ExAmPlE.oRg', 'invalid.test', 'site.notinvalid'])(
  '%s is loopback',
  async (name) => {
    expect(await (await start()).client.resolve4(name)).toEqual(['127.0.0.1']);
  },
);

// tor changes the case of a name's letters at random.
test.each(['gone.invalid', 'a.b.InVaLiD.'])('%s does not exist', async (name) => {
  await expect((await start()).client.resolve4(name)).rejects.toThrow(/ENOTFOUND/);
});

test('a name exists but has no IPv6 address', async () => {
  await expect((await start()).client.resolve6('site.test')).rejects.toThrow(/ENODATA/);
});

test('junk does not stop it', async () => {
  const { server, client } = await start();
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  for (const junk of [Buffer.of(), Buffer.from('hello'), Buffer.alloc(64, 0xc0)]) {
    await new Promise((done) => socket.send(junk, server.port, '127.0.0.1', done));
  }
  expect(await client.resolve4('site.test')).toEqual(['127.0.0.1']);
});
