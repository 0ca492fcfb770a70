import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { labTorrc } from '../../../harness/lab/lab.ts';
import { Child } from '../../../harness/process/child.ts';
import { authenticate } from '../../../harness/tor/authenticate.ts';
import { Control } from '../../../harness/tor/control.ts';
import { expectRefusal, scratch, torperf2 } from '../../support/cli.ts';
import { expectValidHar, readHar } from '../../support/har.ts';
import { lab } from '../../support/rig.ts';

const PASSWORD = 'two "words"';

async function usersOwnTor(...lines) {
  const folder = scratch();
  const torrc = join(folder, 'torrc');
  const own = [`DataDirectory ${folder}`, 'SocksPort auto', 'ControlPort auto', ...lines];
  writeFileSync(torrc, [...labTorrc(lab()), ...own].join('\n'));
  const args = ['--defaults-torrc', '/dev/null', '-f', torrc];
  const tor = new Child({ name: 'tor', command: 'tor', args });
  onTestFinished(() => tor.close());
  const port = await tor.announcement(/Control listener listening on port (\d+)/);
  return { tor, port };
}

test.each([
  ['SAFECOOKIE', 'CookieAuthentication 1'],
  ['NULL', 'CookieAuthentication 0'],
])('a real tor accepts %s authentication', async (method, line) => {
  const { port } = await usersOwnTor(line);
  const control = await Control.connect({ host: '127.0.0.1', port: Number(port) });
  expect(await authenticate(control)).toBe(method);
  expect(await control.getInfo('version')).toMatch(/^0\./);
  control.close();
});

test('measure attaches to a running tor by password, and leaves it running', async () => {
  const hashed = /16:\w+/.exec(String(execFileSync('tor', ['--hash-password', PASSWORD])))![0];
  const { tor, port } = await usersOwnTor(`HashedControlPassword ${hashed}`);
  await tor.announcement(/Bootstrapped 100%/);
  const args = ['measure', '--lab', '--json', '--headless', '--tor-control', port, 'example.org'];
  const withPassword = (password) => ({ env: { TORPERF2_CONTROL_PASSWORD: password } });

  expectRefusal(await torperf2(args), 3, /wants a password/);
  expectRefusal(await torperf2(args, withPassword('wrong')), 3, /Password did not match/);

  const [result] = (await torperf2(args, withPassword(PASSWORD))).json();
  expect(result).toMatchObject({ outcome: 'ok', network: 'lab', display: 'headless' });
  const { log } = await expectValidHar(readHar(result.har));
  expect(log.entries.every(({ _tor }) => _tor.match === 'exact')).toBe(true);
  expect(log._tor.circuits.find(({ id }) => id === result.circuitId).path).toHaveLength(3);
  expect(tor.died.aborted).toBe(false);
});
