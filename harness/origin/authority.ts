// A throwaway certificate authority, so that the lab can answer any host name over TLS.

import { randomBytes } from 'node:crypto';
import { InputError } from '../../errors.ts';
import * as x509 from './x509.ts';

const VALID_DAYS = 3650;
const MAX_NAME_LENGTH = 253;
// Underscores are not legal in host names, but real sites have them.
const DNS_NAME = /^[\w-]{1,63}(\.[\w-]{1,63})*$/;

export class CertificateAuthority {
  // Issuers are looked up by name, so two labs must not share one.
  readonly #issuer = newParty(`torperf2 lab authority ${randomBytes(6).toString('hex')}`);
  // A common name holds only 64 characters, and browsers read the alternative names alone.
  readonly #leaf = newParty('torperf2 lab site');
  readonly #leafKeyPem = x509.keyToPem(this.#leaf.key);
  readonly certificatePem = x509.certify(
    this.#issuer,
    this.#issuer,
    VALID_DAYS,
    x509.AUTHORITY_EXTENSIONS,
  );

  static async create(): Promise<CertificateAuthority> {
    return new CertificateAuthority();
  }

  /** A server certificate and its key, in PEM, for one or more ASCII names or IP addresses. */
  async issue(host: string, ...aliases: string[]): Promise<{ cert: string; key: string }> {
    const extensions = x509.serverExtensions([host, ...aliases].map(checkHost));
    return {
      cert: x509.certify(this.#leaf, this.#issuer, VALID_DAYS, extensions),
      key: this.#leafKeyPem,
    };
  }
}

function newParty(commonName: string): x509.Party {
  const key = x509.newKey();
  return { commonName, key, publicKey: x509.publicPart(key) };
}

function checkHost(host: string): string {
  const name = host.replace(/\.$/, '');
  if (x509.addressBytes(host) || (name.length <= MAX_NAME_LENGTH && DNS_NAME.test(name)))
    return host;
  throw new InputError(
    `no certificate can name ${JSON.stringify(host)}; give an ASCII host name or an IP address`,
  );
}
