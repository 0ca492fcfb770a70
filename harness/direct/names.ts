// Looks up names for loads without Tor.
//
// It asks the machine's name servers itself, as an exit does. `getaddrinfo` would run only two
// look-ups at a time, on threads that also compress HARs, and the wait would count as DNS time.

import { Resolver } from 'node:dns/promises';
import { LOOPBACK } from '../process/listener.ts';
import { DialError } from './dial-error.ts';

/** As long as Firefox keeps an answer. */
const KEEP_MS = 60_000;
const NO_SUCH_NAME = new Set(['ENOTFOUND', 'ENODATA', 'EBADNAME']);

export class Names {
  readonly #servers?: string[];
  readonly #answers = new Map<string, Promise<string[]>>();

  /** By default the servers are those of /etc/resolv.conf. */
  constructor(servers?: string[]) {
    this.#servers = servers;
  }

  /** The connections of one load share an answer, and no other load does. */
  lookUp(name: string, isolationKey: string): Promise<string[]> {
    if (/(^|\.)localhost$/.test(name)) return Promise.resolve([LOOPBACK, '::1']);
    const key = `${name} ${isolationKey}`;
    const known = this.#answers.get(key);
    if (known) return known;
    const answer = this.#ask(name);
    this.#answers.set(key, answer);
    const forget = (): boolean => this.#answers.delete(key);
    answer.then(() => setTimeout(forget, KEEP_MS).unref(), forget);
    return answer;
  }

  /** IPv4 comes first, as at an exit, and then the two kinds take turns. */
  async #ask(name: string): Promise<string[]> {
    // A new resolver has no cache, and sees a changed /etc/resolv.conf.
    const resolver = new Resolver({ timeout: 5000, tries: 2 });
    if (this.#servers) resolver.setServers(this.#servers);
    const answers = await Promise.allSettled([resolver.resolve4(name), resolver.resolve6(name)]);
    const addresses = answers
      .flatMap((answer) => (answer.status === 'fulfilled' ? [...answer.value.entries()] : []))
      .toSorted(([a], [b]) => a - b)
      .map(([, address]) => address);
    if (addresses.length > 0) return addresses;

    const codes = answers.map((answer) =>
      answer.status === 'rejected' ? (answer.reason as { code: string }).code : 'ENODATA',
    );
    const trouble = codes.find((code) => !NO_SUCH_NAME.has(code));
    if (trouble === 'ECONNREFUSED') throw new Error('this machine cannot reach its name server');
    throw new DialError(trouble ? 'lookup-failed' : 'name-not-found');
  }
}
