// When koffi is loaded, and what happens if TCP_QUICKACK cannot be set.

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, test } from 'vitest';
import { acknowledge } from '../../../../harness/socks/acknowledge.ts';

/** Starts a proxy in a Node that loads no native module, and gives what became of it. */
function listenWithoutKoffi(optimisticData) {
  const script = `
    import './dist/index.js';
    import { TimingProxy } from './dist/harness/socks/proxy.js';
    await TimingProxy.listen({ optimisticData: ${optimisticData} }).then(
      (proxy) => proxy.close().then(() => console.log('listened')),
      (error) => console.log(error.name, error.message),
    );`;
  const args = ['--no-addons', '--input-type=module', '--eval', script];
  return execFileSync(process.execPath, args, { encoding: 'utf8' });
}

test('without optimistic data, the library and the proxy need no native module', () => {
  expect(listenWithoutKoffi(false)).toBe('listened\n');
});

test('optimistic data is refused before anything is measured, if its times would be wrong', () => {
  expect(listenWithoutKoffi(true)).toMatch(/^EnvironmentError cannot set TCP_QUICKACK.*40 ms/s);
});

test('a socket on which the kernel refuses is an error, and a closed one is not', async () => {
  const path = `\0torperf2-test-${process.pid}`;
  const server = createServer().listen(path);
  const notTcp = connect(path);
  try {
    await once(notTcp, 'connect');
    expect(() => acknowledge(notTcp)).toThrow('cannot set TCP_QUICKACK (setsockopt gave errno');
  } finally {
    notTcp.destroy();
    server.close();
  }
  expect(() => acknowledge(notTcp)).not.toThrow();
});
