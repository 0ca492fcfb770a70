// Follows the current consensus to all that it refers to, and files what passes its checks.

import { EnvironmentError, InputError } from '../../errors.ts';
import { plural } from '../../results/units.ts';
import { parseDocuments } from '../parse.ts';
import type {
  Consensus,
  DirectoryDocument,
  KeyCertificate,
  ServerDescriptor,
} from '../types/index.ts';
import { verifyDocument } from '../verify.ts';
import { CONSENSUS_TYPES, type Archive, type DocumentOf } from './archive.ts';
import { fetchFromPath, originOf, queries, type QueryType } from './dir-port.ts';
import { Filing, type FilingOptions, type Tally } from './filing.ts';
import { checkedHex } from './paths.ts';

export interface DirPortOptions extends FilingOptions {
  /** The v3 identities to trust. By default, those that the consensus names. */
  authorities?: readonly string[];
}

export async function fetchFromDirPort(
  archive: Archive,
  address: string,
  options: DirPortOptions = {},
): Promise<Tally> {
  const filing = new Filing(archive, options);
  const walk = new Walk(
    originOf(address),
    filing,
    options.authorities?.map((each) => checkedHex(each)),
  );

  const { authorities, relays, validAfter } = await walk.consensus('ns');
  await walk.follow(
    'network-status-vote-3',
    authorities.map((each) => each.voteDigest),
    validAfter,
  );
  walk.descriptors = await walk.follow(
    'server-descriptor',
    relays.map((each) => each.descriptorDigest),
    validAfter,
  );
  await walk.follow(
    'extra-info',
    walk.descriptors.map((each) => each.extraInfoDigest),
    validAfter,
  );

  const micro = await walk.consensus('microdesc');
  await walk.follow(
    'microdescriptor',
    micro.relays.map((each) => each.microdescriptorDigest),
    micro.validAfter,
  );
  return filing.tally;
}

class Walk {
  readonly #origin: string;
  readonly #filing: Filing;
  readonly #trusted: string[] | undefined;
  /** By `keyOf`. The value is undefined for a certificate that the server did not have. */
  readonly #certificates = new Map<string, KeyCertificate | undefined>();
  /** They hold the keys that sign extra-info descriptors. */
  descriptors: ServerDescriptor[] = [];

  constructor(origin: string, filing: Filing, trusted?: string[]) {
    this.#origin = origin;
    this.#filing = filing;
    this.#trusted = trusted;
  }

  async consensus(flavour: keyof typeof CONSENSUS_TYPES): Promise<Consensus> {
    const { archive, options } = this.#filing;
    const type = CONSENSUS_TYPES[flavour];
    const path = `/tor/status-vote/current/consensus${flavour === 'ns' ? '' : '-microdesc'}`;
    const file = this.#origin + path;
    options.onProgress?.(`fetching the ${flavour} consensus`);
    const bytes = await fetchFromPath(this.#origin, path, options.signal);
    const [consensus] = bytes ? parseDocuments(bytes, { file }) : [];
    if (consensus?.type === 'error') throw new EnvironmentError(consensus.message);
    if (consensus?.type !== type) throw new EnvironmentError(`there is no consensus at ${file}`);

    const trusted = new Set(
      this.#trusted ??
        consensus.authorities.filter((each) => each.voteDigest).map((each) => each.identity),
    );
    const certificates = await this.#signers(consensus, trusted);
    const { status, problems } = verifyDocument(consensus, { certificates });
    // A server that withholds certificates must not lower the number of signatures needed.
    if (
      status !== 'valid' ||
      new Set(certificates.map((each) => each.fingerprint)).size * 2 <= trusted.size
    ) {
      const why = problems.join('; ') || 'half of the authorities or fewer have signed it';
      throw new EnvironmentError(`${file} fails verification and was not filed: ${why}`);
    }
    // Caches can hold one consensus with different sets of signatures.
    const held = await archive.consensusAt(consensus.validAfter, flavour);
    await this.#filing.add(held?.digest === consensus.digest ? held : consensus);
    return consensus;
  }

  /** The documents with these digests, from the archive or else from the server. */
  async follow<Type extends QueryType>(
    type: Type,
    digests: (string | undefined)[],
    validAfter: Date,
  ): Promise<DocumentOf<Type>[]> {
    const found: DocumentOf<Type>[] = [];
    const lacking: string[] = [];
    for (const digest of new Set(digests.filter((each) => each !== undefined))) {
      try {
        const held = await this.#filing.archive.byDigest(type, digest, validAfter);
        if (!held) lacking.push(digest);
        else found.push(held);
        // CollecTor files a microdescriptor again in each month in which it is listed.
        if (held) await this.#filing.add(held, validAfter);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        this.#filing.refuse(`${error.message}; remove that file and fetch again`);
      }
    }
    return [...found, ...(await this.#fetch(type, lacking, validAfter))];
  }

  async #signers(
    { signatures, validAfter, validUntil }: Consensus,
    trusted: Set<string>,
  ): Promise<KeyCertificate[]> {
    const keys = signatures
      .filter(({ identity, algorithm }) => trusted.has(identity) && /^sha(1|256)$/.test(algorithm))
      .map(({ identity, signingKeyDigest }) => `${identity}-${signingKeyDigest}`);
    const lacking = new Set(keys.filter((key) => !this.#certificates.has(key)));
    for (const key of lacking) this.#certificates.set(key, undefined);
    for (const held of lacking.size > 0 ? await this.#filing.archive.certificates() : []) {
      if (!lacking.delete(keyOf(held))) continue;
      this.#certificates.set(keyOf(held), held);
      await this.#filing.add(held);
    }
    for (const fetched of await this.#fetch('dir-key-certificate-3', [...lacking])) {
      this.#certificates.set(keyOf(fetched), fetched);
    }
    return keys
      .flatMap((key) => this.#certificates.get(key) ?? [])
      .filter(({ published, expires }) => published <= validUntil && expires >= validAfter)
      .filter((certificate) => verifyDocument(certificate).status === 'valid');
  }

  async #fetch<Type extends QueryType>(
    type: Type,
    keys: string[],
    validAfter?: Date,
  ): Promise<DocumentOf<Type>[]> {
    const { options, tally } = this.#filing;
    const fetched: DocumentOf<Type>[] = [];
    const file = `${type} from ${this.#origin}`;
    for (const query of queries(type, keys)) {
      options.onProgress?.(`fetching ${type}: ${fetched.length} of ${keys.length}`);
      const wanted = new Set(query.keys);
      const bytes = await fetchFromPath(this.#origin, query.path, options.signal);
      const batch: DocumentOf<Type>[] = [];
      for (const document of bytes?.length ? parseDocuments(bytes, { file, type }) : []) {
        const problem =
          document.type === 'error'
            ? document.message
            : faultOf(document, type, wanted, this.descriptors);
        if (problem) this.#filing.refuse(problem);
        else batch.push(document as DocumentOf<Type>);
      }
      await Promise.all(batch.map((document) => this.#filing.add(document, validAfter)));
      fetched.push(...batch);
    }
    const missing = keys.length - fetched.length;
    tally.missing += missing;
    if (missing > 0)
      options.onWarning?.(`${this.#origin} did not give ${plural(missing, `${type} document`)}`);
    return fetched;
  }
}

/** Why a document is refused, if it is. An accepted one is removed from `wanted`. */
function faultOf(
  document: DirectoryDocument,
  type: QueryType,
  wanted: Set<string>,
  descriptors: ServerDescriptor[],
): string | undefined {
  const place = `${document.file}:${document.line}`;
  const key = keyOf(document);
  if (document.type !== type || !wanted.has(key))
    return `${place}: digest ${key} was not asked for`;
  // The digest does not cover the signature.
  const { status, problems } = verifyDocument(document, { descriptors });
  if (status !== 'valid' && status !== 'unsigned') return `${place}: ${problems.join('; ')}`;
  wanted.delete(key);
  return undefined;
}

function keyOf(document: DirectoryDocument): string {
  return document.type === 'dir-key-certificate-3'
    ? `${document.fingerprint}-${document.signingKeyDigest}`
    : document.digest;
}
