// The recorder's certificate authority, which lives in the data folder and nowhere else.

import {
  createHash,
  createPrivateKey,
  randomUUID,
  X509Certificate,
  type KeyObject,
} from 'node:crypto';
import { chmod, link, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createSecureContext, type SecureContext } from 'node:tls';
import { codeOf, EnvironmentError, messageOf } from '../../errors.ts';
import { keepRecent } from '../origin/recent.ts';
import * as x509 from '../origin/x509.ts';

export interface RecordingAuthority {
  certificatePath: string;
  /**
   * `host` is a URL's host name. Certificates stay in memory, so it is never used as a file name.
   */
  contextFor: (host: string) => SecureContext;
}

const AUTHORITY_DAYS = 3650;
const SITE_DAYS = 365;
const MAX_CONTEXTS = 500;

/**
 * Opens the authority in `folder`, or makes one. http-mitm-proxy's own is not used: it makes an RSA
 * key for each host on the thread that takes the timestamps, and names a file after the host.
 */
export async function openAuthority(folder: string): Promise<RecordingAuthority> {
  const keyPath = join(folder, 'ca.key');
  const certificatePath = join(folder, 'ca.pem');
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await chmod(folder, 0o700);
    const key = createPrivateKey(await createOrRead(keyPath, x509.keyToPem(x509.newKey())));
    const own = partyOf(key);
    // Strict clients require the key IDs.
    const ownExtensions = [...x509.AUTHORITY_EXTENSIONS, x509.subjectKeyId(own.keyId)];
    const selfSigned = x509.certify(own, own, AUTHORITY_DAYS, ownExtensions);
    const certificate = new X509Certificate(await createOrRead(certificatePath, selfSigned));
    if (!certificate.checkPrivateKey(key)) throw new Error('ca.pem does not belong to ca.key');
    if (Date.parse(certificate.validTo) < Date.now()) throw new Error('it has expired');
    const leaf = partyOf(x509.newKey());
    const contextFor = keepRecent(MAX_CONTEXTS, (host) => {
      const extensions = [...x509.serverExtensions([host]), x509.authorityKeyId(own.keyId)];
      const cert = x509.certify(leaf, own, SITE_DAYS, extensions);
      return createSecureContext({ key: x509.keyToPem(leaf.key), cert });
    });
    return { certificatePath, contextFor };
  } catch (cause) {
    const advice =
      cause instanceof Error && 'syscall' in cause ? '' : '; remove that folder to get a new one';
    throw new EnvironmentError(`cannot use the CA in ${folder} (${messageOf(cause)})${advice}`, {
      cause,
    });
  }
}

/**
 * Writes `text` unless the file exists, and returns what the file holds. A hard link is atomic and
 * never overwrites, so recorders that start together end up with the same file.
 */
async function createOrRead(path: string, text: string): Promise<string> {
  const draft = `${path}.${randomUUID()}`;
  try {
    await writeFile(draft, text, { mode: 0o600 });
    await link(draft, path);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    await rm(draft, { force: true });
  }
  await chmod(path, 0o600);
  return readFile(path, 'utf8');
}

function partyOf(key: KeyObject): x509.Party & { keyId: Buffer } {
  const publicKey = x509.publicPart(key);
  const keyId = createHash('sha256').update(publicKey).digest().subarray(0, 20);
  return { commonName: `torperf2 record ${keyId.toString('hex', 0, 6)}`, key, publicKey, keyId };
}
