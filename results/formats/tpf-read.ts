// Reads Torperf's `.tpf`: a line of KEY=value pairs for each download.

import { unescape } from 'node:querystring';
import { InputError } from '../../errors.ts';
import type { Chunks } from '../../input/chunks.ts';
import { readLines } from '../../input/lines.ts';
import { quote } from '../../input/text.ts';
import type { Waste } from '../../input/waste.ts';
import { conditionsSchema, type Measurement } from '../measurement.ts';
import { roundMs } from '../time.ts';
import type { Circuit, Hop } from '../tor.ts';
import type { Transfer } from '../transfer.ts';
import { attempt, contentId, isTime, weighed, type Item } from './reader.ts';
import {
  isTimeout,
  MOMENTS,
  targetOfTgenEndpoint,
  toMeasurement,
  type ForeignTransfer,
} from './transfers.ts';

const MAX_LINE_CHARACTERS = 2 ** 20;
const HOP = /^\$?([\dA-Fa-f]{40})(?:[~=](\w+))?$/;

/** Batches are parsed lazily and share a line count, so the caller must read them in order. */
export async function* readTpf(
  chunks: Chunks,
  label: string,
  waste: Waste,
): AsyncGenerator<Iterable<Item>> {
  let version: string | undefined;
  let number = 0;
  function* parse(lines: string[]): Generator<Item> {
    for (const untrimmed of lines) {
      const line = untrimmed.trim();
      number++;
      if (line.startsWith('@') && !line.includes('START=')) {
        version = /^@type\s+torperf\s+(\S+)/i.exec(line)?.[1] ?? version;
        waste.blank(untrimmed.length);
      } else if (line !== '' && !line.startsWith('#')) {
        const read = (): Item => ({ measurement: parseTpf(line, version) });
        yield weighed(attempt(`${label}:${number}`, read), waste, untrimmed.length);
      } else waste.blank(untrimmed.length);
    }
  }
  for await (const lines of readLines(chunks, label, MAX_LINE_CHARACTERS)) yield parse(lines);
}

export function parseTpf(line: string, version?: string): Measurement {
  if (version !== undefined && !/^[01]\.\d+$/.test(version)) {
    throw new InputError(`it is of .tpf version ${version}, and torperf2 reads 1.0 and 1.1`);
  }
  const fields = new Fields(line);
  const { startedAt } = fields;
  const errorCode = fields.get('ERRORCODE');
  const transfer: Transfer = {
    direction: 'download',
    bytes: fields.count('FILESIZE'),
    writeBytes: fields.count('WRITEBYTES'),
    readBytes: fields.count('READBYTES'),
    didTimeout: fields.flag('DIDTIMEOUT'),
    errorCode,
    percentMs: {},
    partialMs: {},
  };
  let durationMs = 0;
  const since = (key: string): number | undefined => {
    const ms = fields.moment(key);
    if (ms === undefined) return undefined;
    if (ms < 0) throw new InputError(`${key} is before START`);
    if (ms > durationMs) durationMs = ms;
    return ms;
  };
  for (const [name, key] of MOMENTS) {
    fields.required(key);
    transfer[name] = since(key);
  }
  for (const key of fields.progressKeys) {
    const ms = since(key);
    if (ms === undefined) continue;
    if (key[0] === 'D') transfer.percentMs[Number(key.slice('DATAPERC'.length))] = ms;
    else transfer.partialMs[key.slice('PARTIAL'.length)] = ms;
  }

  const target = targetOfTgenEndpoint(fields.get('ENDPOINTREMOTE'));
  const circuit = toCircuit(fields);
  const streamId = fields.get('USED_BY');
  const ownId = fields.get('TORPERF2_ID');
  const network = ownId && fields.get('TORPERF2_NETWORK');
  const bit = (key: string): boolean | undefined =>
    ownId && fields.get(key) !== undefined ? fields.flag(key) : undefined;
  return toMeasurement({
    format: 'tpf',
    id: ownId ? unescape(ownId) : contentId('tpf', startedAt, fields.canonical),
    source: fields.own('TORPERF2_SOURCE') ?? fields.required('SOURCE'),
    network: network ? conditionsSchema.shape.network.catch('unknown').parse(network) : undefined,
    experiment: fields.own('TORPERF2_EXPERIMENT'),
    labRttMs: fields.number('TORPERF2_LABRTT'),
    labNetwork: fields.own('TORPERF2_LABNETWORK'),
    labNetworkDigest: fields.own('TORPERF2_LABDIGEST'),
    labBridge: fields.own('TORPERF2_LABBRIDGE'),
    client: fields.own('TORPERF2_CLIENT'),
    optimisticData: bit('TORPERF2_OPTIMISTIC'),
    singleOnion: bit('TORPERF2_SINGLEONION'),
    buildTimeoutLearned: bit('TORPERF2_CBTSET'),
    startedAt,
    durationMs,
    outcome: outcomeOf(transfer, fields.get('ENDPOINTLOCAL') !== undefined),
    target,
    transfer,
    circuit,
    stream: streamId
      ? {
          id: streamId,
          circuitId: circuit?.id ?? null,
          target: target ?? '',
          closedMs: fields.moment('USED_AT'),
          detaches: [],
          events: [],
        }
      : undefined,
    original: { version, line },
  });
}

/** OnionPerf sets DIDTIMEOUT for any error, and Torperf counts a closed connection as complete. */
function outcomeOf(transfer: Transfer, byOnionPerf: boolean): ForeignTransfer['outcome'] {
  const { errorCode, didTimeout, dataCompleteMs, readBytes, bytes } = transfer;
  if (errorCode) return isTimeout(errorCode) ? 'timeout' : 'failed';
  if (didTimeout) return byOnionPerf ? 'failed' : 'timeout';
  return dataCompleteMs !== undefined && readBytes >= bytes ? 'ok' : 'failed';
}

function toCircuit(fields: Fields): Circuit | undefined {
  const id = fields.get('CIRC_ID');
  if (!id) return undefined;
  const launchedMs = fields.moment('LAUNCH');
  // Seconds from the launch, not from the hop before.
  const times = (fields.get('BUILDTIMES') || undefined)?.split(',') ?? [];
  const names = (fields.get('PATH') || undefined)?.split(',') ?? [];
  const path = names.map((name, index): Hop => {
    const [, fingerprint, nickname] = HOP.exec(name) ?? [];
    if (!fingerprint) throw new InputError(`PATH holds ${quote(name)}, which is no fingerprint`);
    const time = times[index];
    const known = launchedMs !== undefined && time !== undefined;
    const builtMs = known ? roundMs(launchedMs + toNumber('BUILDTIMES', time) * 1000) : undefined;
    return { fingerprint: fingerprint.toUpperCase(), nickname, builtMs };
  });
  return {
    id,
    purpose: 'unknown',
    buildFlags: [],
    path,
    launchedMs,
    builtMs: path.at(-1)?.builtMs,
    buildTimeoutMs: fields.number('TIMEOUT'),
    buildQuantile: fields.number('QUANTILE'),
    events: [],
  };
}

class Fields {
  readonly startedAt: number;
  /** The line with its pairs in order, one space apart. */
  readonly canonical: string;
  /** DATAPERC… and PARTIAL… */
  readonly progressKeys: string[] = [];
  readonly #values = new Map<string, string>();

  constructor(line: string) {
    const tidy = !line.includes('\t') && !line.includes('  ');
    const pairs = line.split(tidy ? ' ' : /[ \t]+/);
    let [previous, sorted] = ['', true];
    for (const pair of pairs) {
      const at = pair.indexOf('=');
      if (at < 1) throw new InputError(`${quote(pair)} is not KEY=value`);
      const key = pair.slice(0, at);
      const { size } = this.#values;
      if (this.#values.set(key, pair.slice(at + 1)).size === size) {
        throw new InputError(`${quote(key)} is there twice`);
      }
      if (at > 7 && /^(?:DATAPERC\d{1,3}|PARTIAL\d+)$/.test(key)) this.progressKeys.push(key);
      sorted &&= previous < key;
      previous = key;
    }
    this.canonical =
      tidy && sorted
        ? line
        : [...this.#values.keys()]
            .toSorted()
            .map((key) => `${key}=${this.get(key)}`)
            .join(' ');
    this.startedAt = toNumber('START', this.required('START')) * 1000;
    if (!isTime(this.startedAt)) throw new InputError('START is not a time in Unix seconds');
  }

  get(key: string): string | undefined {
    return this.#values.get(key);
  }

  own(key: string): string | undefined {
    const value = this.get(key);
    return value ? unescape(value) : undefined;
  }

  required(key: string): string {
    const value = this.get(key);
    if (!value) throw new InputError(`${key} is missing`);
    return value;
  }

  number(key: string): number | undefined {
    const value = this.get(key);
    return value === undefined ? undefined : toNumber(key, value);
  }

  count(key: string): number {
    const count = toNumber(key, this.required(key));
    if (!Number.isSafeInteger(count)) throw new InputError(`${key} is not a whole number`);
    return count;
  }

  flag(key: string): boolean {
    const value = this.get(key) ?? '0';
    if (value !== '0' && value !== '1') throw new InputError(`${key} is neither 0 nor 1`);
    return value === '1';
  }

  /** Milliseconds from START. What never happened is written as 0. */
  moment(key: string): number | undefined {
    const seconds = this.number(key);
    if (!seconds) return undefined;
    if (!isTime(seconds * 1000)) throw new InputError(`${key} is not a time in Unix seconds`);
    return roundMs(seconds * 1000 - this.startedAt);
  }
}

function toNumber(key: string, text: string): number {
  const value = text === '' || text[1] === 'x' ? NaN : Number(text);
  if (value >= 0 && value < Infinity) return value;
  throw new InputError(`${key} holds ${quote(text)}, which is not a number of 0 or more`);
}
