// Reads a YAML (or JSON) file of settings, with errors that give the line.

import { readFileSync, statSync } from 'node:fs';
import {
  isCollection,
  isMap,
  isNode,
  isScalar,
  LineCounter,
  parseDocument,
  visit,
  type Document,
} from 'yaml';
import type { z } from 'zod';
import { InputError, messageOf } from '../errors.ts';
import { check } from './problems.ts';
import { unreadable } from './source.ts';
import { decodeText } from './text.ts';

const MAX_BYTES = 256 * 1024;
const MAX_NESTING = 50;
const SECRET = /(password|token):/i;
const TOO_DEEP = `it nests more than ${MAX_NESTING} deep`;

export interface YamlFile {
  /** The whole file, or the part at `place`, once it fits `schema`. */
  read<T>(schema: z.ZodType<T>, place?: PropertyKey[]): T;
  /** The file and the line of `place`, such as `crawl.yaml:12`. */
  locate(place: PropertyKey[]): string;
  /** Throws `message` with the line of `place`. */
  refuse(place: PropertyKey[], message: string): never;
}

export function readYamlFile<T>(path: string, schema: z.ZodType<T>): T {
  return openYamlFile(path).read(schema);
}

export function openYamlFile(path: string): YamlFile {
  const lineCounter = new LineCounter();
  const lineAt = (offset: number): string =>
    `${path}:${Math.max(1, lineCounter.linePos(offset).line)}`;
  const refuse = (offset: number, message: string): never => {
    throw new InputError(`${lineAt(offset)}: ${message}`);
  };
  const text = readText(path);
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  // An unquoted password that begins with * ! or | is a syntax error, and the parser's message
  // would repeat it.
  const refuseSyntax = (offset: number, message: string): never => {
    const line = text.slice(text.lastIndexOf('\n', offset - 1) + 1).split('\n', 1)[0] ?? '';
    return refuse(
      offset,
      SECRET.test(line) ? 'this line is not valid; put the secret in quotes' : message,
    );
  };
  const error =
    document.errors[0] ?? document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
  if (error?.code === 'MULTIPLE_DOCS') refuse(error.pos[0], 'a second document begins here');
  if (error) refuseSyntax(error.pos[0], error.message);
  visit(document, {
    Collection: (_, { range }, ancestors) => {
      if (ancestors.filter(isCollection).length >= MAX_NESTING) refuse(range?.[0] ?? 0, TOO_DEEP);
    },
    Alias: (_, alias) => {
      if (!alias.resolve(document))
        refuseSyntax(alias.range?.[0] ?? 0, `nothing is named &${alias.source}`);
    },
    Scalar: (key, { range, source }) => {
      if (key === 'key' && SECRET.test(source ?? ''))
        refuse(range?.[0] ?? 0, 'a colon here needs a space after it');
      if (!source?.includes('\uFFFD')) return;
      refuse(text.indexOf('\uFFFD', range?.[0]), 'this line is not UTF-8; save the file as UTF-8');
    },
  });

  let value: unknown;
  try {
    value = document.toJS();
  } catch (cause) {
    refuse(0, messageOf(cause));
  }
  return {
    locate: (place) => lineAt(offsetOf(document, place)),
    refuse: (place, message) => refuse(offsetOf(document, place), message),
    read(schema, place = []) {
      const step = (part: unknown, key: PropertyKey): unknown => Reflect.get(Object(part), key);
      const result = check(schema, place.reduce(step, value ?? {}));
      if ('data' in result) return result.data;
      return this.refuse([...place, ...result.problem.path], result.problem.message);
    },
  };
}

function readText(path: string): string {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_BYTES) throw new Error('it is larger than 256 KiB');
    const text = decodeText(readFileSync(path)).replace(/\r\n?/g, '\n');
    if (nestingOf(text) > MAX_NESTING) throw new Error(TOO_DEEP);
    return text;
  } catch (cause) {
    throw unreadable(path, cause);
  }
}

/**
 * Estimates the nesting from brackets and from list dashes that share a line, so that a very deep
 * file is refused before the parser spends time on it.
 */
function nestingOf(text: string): number {
  let [depth, deepest] = [0, 0];
  for (const [token] of text.matchAll(/[[\]{}]|(?:[-?] +)+/g)) {
    if ('[{'.includes(token)) depth++;
    else if (']}'.includes(token)) depth = Math.max(0, depth - 1);
    deepest = Math.max(deepest, depth + (token.match(/[-?]/g)?.length ?? 0));
  }
  return deepest;
}

/** Where the setting at `path` is named, or else the nearest thing that holds it. */
function offsetOf(document: Document, path: PropertyKey[]): number {
  if (path.length === 0) return 0;
  const parent = document.getIn(path.slice(0, -1), true);
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && String(key.value) === path.at(-1))?.key
    : document.getIn(path, true);
  return (isNode(node) ? node.range?.[0] : undefined) ?? offsetOf(document, path.slice(0, -1));
}
