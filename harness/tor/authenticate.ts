// Control-port authentication (control-spec 3.5, 3.21 and 3.24).

import { createHmac, randomBytes } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { EnvironmentError, messageOf } from '../../errors.ts';
import { Owner } from '../process/owner.ts';
import { Control, type ControlAddress } from './control.ts';
import { parseWords } from './words.ts';

export type AuthMethod = 'NULL' | 'HASHEDPASSWORD' | 'SAFECOOKIE' | 'COOKIE';

const COOKIE_BYTES = 32;
const SERVER_KEY = 'Tor safe cookie authentication server-to-controller hash';
const CLIENT_KEY = 'Tor safe cookie authentication controller-to-server hash';

/**
 * Connects and authenticates. Over TCP, events get a second connection, on which we send nothing
 * more. On a shared one, the events that follow a command would come up to 40 ms late: tor leaves
 * Nagle's algorithm on, and Linux delays its acknowledgement of the reply by that long.
 */
export function openControl(
  address: ControlAddress,
  { password, signal }: { password?: string; signal?: AbortSignal },
): Promise<Control> {
  return Owner.build(async (owner) => {
    const open = async (): Promise<Control> => {
      const connection = owner.own(await Control.connect(address, signal));
      await authenticate(connection, password);
      return connection;
    };
    const control = await open();
    if ('port' in address) control.listenThrough(await open());
    return control;
  });
}

/** Uses the password if there is one, else the safest method that tor offers, and names it. */
export async function authenticate(control: Control, password?: string): Promise<AuthMethod> {
  const { lines } = await control.command('PROTOCOLINFO 1');
  const { keywords } = parseWords(lines.find(({ text }) => text.startsWith('AUTH '))?.text ?? '');
  const offered = keywords.get('METHODS')?.split(',') ?? [];
  const cookie = (): Promise<Buffer> => readCookie(keywords.get('COOKIEFILE') ?? '');

  const proofs: [AuthMethod, (() => Promise<Buffer>) | undefined][] = [
    ['NULL', async () => Buffer.alloc(0)],
    ['HASHEDPASSWORD', password === undefined ? undefined : async () => Buffer.from(password)],
    ['SAFECOOKIE', async () => answerChallenge(control, await cookie())],
    ['COOKIE', cookie],
  ];
  for (const [method, prove] of proofs) {
    if (!prove || !offered.includes(method)) continue;
    await control.command(`AUTHENTICATE ${(await prove()).toString('hex')}`.trim());
    return method;
  }
  throw new EnvironmentError(
    offered.includes('HASHEDPASSWORD')
      ? "tor's control port wants a password; put it in TORPERF2_CONTROL_PASSWORD"
      : `tor's control port offers no known way to authenticate (${offered.join(', ')})`,
  );
}

/** The size is checked so that a program posing as tor cannot make us send it another file. */
async function readCookie(path: string): Promise<Buffer> {
  try {
    const { size } = await stat(path);
    if (size !== COOKIE_BYTES) throw new Error(`${path} has ${size} bytes, not ${COOKIE_BYTES}`);
    return await readFile(path);
  } catch (cause) {
    throw new EnvironmentError(
      `cannot read tor's control cookie (${messageOf(cause)}); join the group that owns it, or use a password`,
      { cause },
    );
  }
}

async function answerChallenge(control: Control, cookie: Buffer): Promise<Buffer> {
  const nonce = randomBytes(32);
  const { lines } = await control.command(`AUTHCHALLENGE SAFECOOKIE ${nonce.toString('hex')}`);
  const { keywords } = parseWords(lines[0]?.text ?? '');
  const field = (key: string): Buffer => Buffer.from(keywords.get(key) ?? '', 'hex');
  const hash = (key: string): Buffer =>
    createHmac('sha256', key).update(cookie).update(nonce).update(field('SERVERNONCE')).digest();
  if (!hash(SERVER_KEY).equals(field('SERVERHASH'))) {
    throw new EnvironmentError('the control port could not prove that it knows its own cookie');
  }
  return hash(CLIENT_KEY);
}
