// Checks a queue's settings, and what is to run on it. Nothing here loads a Redis client.

import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { createSecureContext, type ConnectionOptions } from 'node:tls';
import { InputError, messageOf } from '../../errors.ts';
import { unreadable } from '../../input/source.ts';
import { decodeText } from '../../input/text.ts';
import type { QueueOptions } from '../options/queue.ts';
import { addressOptionIn } from '../options/server.ts';
import type { ExperimentType } from '../run/experiment.ts';

const URL_FORM = 'redis://HOST[:PORT][/DATABASE], or rediss:// for TLS';

export interface QueueAddress {
  /** Its URL without user name or password: all that may be shown. */
  name: string;
  redis: {
    host: string;
    port: number;
    db: number;
    username?: string;
    password?: string;
    tls?: ConnectionOptions;
  };
}

const DEFAULT_PORT = 6379;

/** Its errors never repeat the URL, which can hold a password. */
export function toQueueAddress(options: QueueOptions): QueueAddress {
  const {
    url: text,
    password,
    ...files
  } = typeof options === 'string' ? { url: options } : options;
  const url = URL.parse(text.trim());
  const database = /^(?:\/(\d{0,4}))?$/.exec(url?.pathname ?? '');
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol) || !database || url.search || url.hash) {
    throw new InputError(
      `a queue's address is ${URL_FORM}; write a password's / ? and # as %2F %3F and %23, or put it in $TORPERF2_QUEUE_PASSWORD`,
    );
  }
  const secure = url.protocol === 'rediss:';
  if (!secure && Object.values(files).some(Boolean)) {
    throw new InputError(
      "certificates are for TLS, so the queue's address must begin with rediss://",
    );
  }
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const [port, db] = [Number(url.port || DEFAULT_PORT), Number(database[1] || 0)];
  return {
    name: `${url.protocol}//${url.hostname}:${port}${db > 0 ? `/${db}` : ''}`,
    redis: {
      host,
      port,
      db,
      username: unescape(url.username) || undefined,
      password: password || unescape(url.password) || process.env.TORPERF2_QUEUE_PASSWORD,
      tls: secure ? toTls(host, files) : undefined,
    },
  };
}

/** Refuses what has no meaning when the loads are made on other machines. */
export function checkQueueable(type: ExperimentType, options: object): void {
  const given = (key: string): boolean => Reflect.get(options, key) !== undefined;
  if (!type.job) {
    throw new InputError(`only crawl, compare and modules with a "job" schema can run on a queue`);
  }
  if (given('parallel')) {
    throw new InputError(
      (spell) => `on a queue each worker sets its own ${spell('parallel')}; leave it out here`,
    );
  }
  const address = addressOptionIn(options);
  if (address) {
    throw new InputError(
      (spell) => `on a queue no job opens a port of a worker, so ${spell(address)} cannot apply`,
    );
  }
  if (given('torControl')) {
    throw new InputError(
      (spell) => `on a queue each worker runs its own tor, so ${spell('torControl')} cannot apply`,
    );
  }
}

function toTls(
  host: string,
  paths: { ca?: string; cert?: string; key?: string },
): ConnectionOptions {
  if (!paths.cert !== !paths.key) {
    throw new InputError("the queue's client certificate and its key must be given together");
  }
  const [ca, cert, key] = [paths.ca, paths.cert, paths.key].map((path) => path && readPem(path));
  try {
    createSecureContext({ ca, cert, key });
  } catch (error) {
    throw new InputError(`cannot use ${paths.cert} with ${paths.key}: ${messageOf(error)}`);
  }
  return { ca, cert, key, servername: isIP(host) ? undefined : host };
}

function readPem(path: string): string {
  try {
    const text = decodeText(readFileSync(path));
    if (text.includes('-----BEGIN ')) return text;
    throw new Error('it is not a PEM file');
  } catch (cause) {
    throw unreadable(path, cause);
  }
}
