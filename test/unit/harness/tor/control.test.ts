// The control client and authentication, against a mock control port.

import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { describe, expect, test, vi } from 'vitest';
import { InputError } from '../../../../errors.ts';
import { authenticate, openControl } from '../../../../harness/tor/authenticate.ts';
import {
  CommandRefusedError,
  Control,
  ControlClosedError,
} from '../../../../harness/tor/control.ts';
import { MalformedReplyError } from '../../../../harness/tor/replies.ts';
import { folderWith } from '../../../support/folder.ts';
import { listen, until } from '../../../support/wire.ts';
import { mockTor, serve, useFakeTimeouts } from '../../../support/tor/mock.ts';

describe('the control client', () => {
  test('gives each command its own reply, with events of any kind between them', async () => {
    const { control, say, heard } = await mockTor({ GETINFO: null });
    const events: unknown[] = [];
    control.on('event', ({ type, positional }) => events.push([type, ...positional]));
    const answers = Promise.all([control.getInfo('a'), control.getInfo('b')]);
    await until(() => heard.length === 2);
    say('650 NOVEL x\n651 LATER\n250-a=1 2\n250 OK\n650+NS\nr\n.\n650 OK\n250+b=\n3\n4\n.\n250 OK');
    expect(await answers).toEqual(['1 2', '3\n4']);
    expect(events).toEqual([['NOVEL', 'x'], ['LATER'], ['NS']]);
  });

  test('reads every value of an option, and adds to its subscriptions', async () => {
    const GETCONF = (name) => (name === 'Bridge' ? '250-Bridge=a cert=b\n250 Bridge=c' : '250 X');
    const { control, heard } = await mockTor({ GETCONF });
    expect(await control.getConf('Bridge')).toEqual(['a cert=b', 'c']);
    expect(await control.getConf('X')).toEqual([]);
    await control.subscribe('CIRC');
    await control.subscribe('STREAM', 'CIRC');
    expect(heard.at(-1)).toBe('SETEVENTS CIRC STREAM');
  });

  test('tells a refusal, a closed connection and another protocol apart', async () => {
    const { control, socket } = await mockTor({ NO: '510 Unrecognized command', WAIT: null });
    await expect(control.command('NO')).rejects.toThrow(CommandRefusedError);
    const waiting = control.command('WAIT');
    socket.destroy();
    await expect(waiting).rejects.toThrow(ControlClosedError);
    await expect(control.command('LATE')).rejects.toThrow(ControlClosedError);
    const web = await mockTor({ GETINFO: 'HTTP/1.1 400 Bad Request' });
    await expect(web.control.getInfo('version')).rejects.toThrow(MalformedReplyError);
  });

  test('sends no command that holds a line break', async () => {
    const { control, heard } = await mockTor();
    await expect(control.getInfo('a\r\nSIGNAL HALT')).rejects.toThrow(InputError);
    await control.command('NEXT');
    expect(heard).toEqual(['NEXT']);
  });

  test('does not take a reply that came too late for the next one', async () => {
    const { control } = await mockTor({ SLOW: null, GETINFO: '250 late\n250 a=1' });
    useFakeTimeouts();
    const slow = control.command('SLOW');
    vi.advanceTimersByTime(30_000);
    await expect(slow).rejects.toThrow('tor did not answer SLOW within 30 s');
    expect(await control.getInfo('a')).toBe('1');
  });

  test('over TCP, hears events on a connection that carries no later command', async () => {
    const { port, server } = await listen();
    const connections: ReturnType<typeof serve>[] = [];
    const answers = { PROTOCOLINFO: '250 AUTH METHODS=NULL' };
    server.on('connection', (socket) => connections.push(serve(socket, answers)));
    const control = await openControl({ host: '127.0.0.1', port }, {});
    const [commands, events] = connections;
    await control.subscribe('STREAM');
    await control.subscribe('STREAM');
    await control.getInfo('version');
    expect(commands.heard.slice(2)).toEqual(['GETINFO version']);
    expect(events.heard.slice(2)).toEqual(['SETEVENTS STREAM']);
    events.say('650 STREAM 1 NEW');
    expect(await once(control, 'event')).toMatchObject([{ type: 'STREAM' }]);
    events.socket.destroy();
    await until(() => control.died.aborted);
  });

  test('says so when there is no control socket', async () => {
    const connecting = Control.connect({ path: folderWith()('control') });
    await expect(connecting).rejects.toThrow(/cannot reach tor's control port.*ENOENT/);
  });
});

describe('authentication', () => {
  const COOKIE = Buffer.alloc(32, 7);
  const NONCE = Buffer.alloc(32, 9);
  const hash = (direction, clientNonce, cookie = COOKIE) =>
    createHmac('sha256', `Tor safe cookie authentication ${direction} hash`)
      .update(Buffer.concat([cookie, Buffer.from(clientNonce, 'hex'), NONCE]))
      .digest('hex');

  function offering(methods, { file = COOKIE, known = COOKIE, ...answers } = {}) {
    const path = folderWith({ 'the "cookie"': file })('the "cookie"');
    return mockTor({
      PROTOCOLINFO: `250-PROTOCOLINFO 1\n250-AUTH METHODS=${methods} COOKIEFILE=${JSON.stringify(path)}\n250 OK`,
      AUTHCHALLENGE: (_, nonce) =>
        `250 AUTHCHALLENGE SERVERHASH=${hash('server-to-controller', nonce, known)} SERVERNONCE=${NONCE.toString('hex')}`,
      ...answers,
    });
  }

  test('sends nothing secret to a tor that asks for nothing', async () => {
    const { control, heard } = await offering('NULL');
    expect([await authenticate(control, 'secret'), heard[1]]).toEqual(['NULL', 'AUTHENTICATE']);
  });

  test('sends the plain cookie when that is all that tor offers', async () => {
    const { control, heard } = await offering('COOKIE');
    expect(await authenticate(control)).toBe('COOKIE');
    expect(heard[1]).toBe(`AUTHENTICATE ${'07'.repeat(32)}`);
  });

  test('prefers the safe cookie', async () => {
    const { control, heard } = await offering('COOKIE,SAFECOOKIE,HASHEDPASSWORD');
    expect(await authenticate(control)).toBe('SAFECOOKIE');
    expect(heard[2]).toBe(`AUTHENTICATE ${hash('controller-to-server', heard[1].split(' ')[2])}`);
  });

  test('stops at a wrong server hash, and does not fall back to the plain cookie', async () => {
    const { control, heard } = await offering('COOKIE,SAFECOOKIE', { known: Buffer.alloc(32) });
    await expect(authenticate(control)).rejects.toThrow(/could not prove/);
    expect(heard.join()).not.toMatch('AUTHENTICATE');
  });

  test.each([0, 31, 33])('never sends a file of %i bytes as the cookie', async (size) => {
    const { control, heard } = await offering('COOKIE', { file: Buffer.alloc(size) });
    await expect(authenticate(control)).rejects.toThrow(`has ${size} bytes, not 32`);
    expect(heard).toEqual(['PROTOCOLINFO 1']);
  });

  test('sends a password with quotes and line breaks whole, in one command', async () => {
    const password = 'pä"ss\\\r\nSIGNAL HALT';
    const { control, heard } = await offering('SAFECOOKIE,HASHEDPASSWORD');
    expect(await authenticate(control, password)).toBe('HASHEDPASSWORD');
    expect(heard.slice(1)).toEqual([`AUTHENTICATE ${Buffer.from(password).toString('hex')}`]);
  });

  test('reports a wrong password without repeating it, and says where to put one', async () => {
    const { control } = await offering('HASHEDPASSWORD', { AUTHENTICATE: '515 Bad' } as object);
    await expect(authenticate(control, 'x')).rejects.toThrow(/^tor refused AUTHENTICATE: 515 Bad$/);
    await expect(authenticate(control)).rejects.toThrow(/TORPERF2_CONTROL_PASSWORD/);
  });

  test('names methods that it does not know', async () => {
    await expect(authenticate((await offering('RETINA')).control)).rejects.toThrow(/\(RETINA\)/);
  });
});
