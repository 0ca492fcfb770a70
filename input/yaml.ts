// Reads a YAML (or JSON) file of settings, with errors that give the line.

import { readFileSync, statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import {
  CST,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  Lexer,
  LineCounter,
  parseDocument,
  visit,
  type Document,
} from 'yaml';
import type { z } from 'zod';
import { InputError, messageOf } from '../errors.ts';
import { expandHome } from './home.ts';
import { check } from './problems.ts';
import { unreadable } from './source.ts';
import { decodeText } from './text.ts';

const MAX_BYTES = 256 * 1024;
const MAX_NESTING = 50;
const MAX_ALIASES = 200;
/** The parser compares each key of a mapping with every other. */
const MAX_SETTINGS = 5000;
const SECRET = /(password|token):/i;
/** A line that begins with * or @ is not plain text to YAML, though it can only be meant as text here. */
const BARE_CRON =
  /^([ \t]*(?:- +)?cron:[ \t]+)(@\w+|\*\S*(?:[ \t]+[^\s#"\\]+){4,5})(?=[ \t]+#|[ \t]*$)/gm;
const SWITCH_WORDS = new Map(Object.entries({ on: true, yes: true, off: false, no: false }));
/** A module's own options and a profile's preferences are left as they are written. */
const PATH_SETTING =
  /^(out|list|tor|torControl|browser|profile|extends|type|modules?|ca|cert|key)$|(File|Path)$/;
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
  const text = readText(path).replace(BARE_CRON, '$1"$2"');
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  // An unquoted password that begins with * ! or | is a syntax error, and the parser's message
  // would repeat it.
  const refuseSyntax = (offset: number, message: string): never => {
    const line = text.slice(text.lastIndexOf('\n', offset - 1) + 1).split('\n', 1)[0] ?? '';
    if (SECRET.test(line))
      return refuse(offset, 'this line is not valid; put the secret in quotes');
    return refuse(offset, /\bcron:/.test(line) ? 'put the cron line in quotes' : message);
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
    Scalar: (key, scalar, ancestors) => {
      const { range, source, value } = scalar;
      if (key !== 'key' && typeof value === 'string' && isPath(ancestors)) {
        if (/^~\w+\//.test(value)) refuse(range?.[0] ?? 0, "write another user's folder in full");
        scalar.value = expandHome(value);
      }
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
      const result = checkWithSwitches(schema, valueAt(value ?? {}, place));
      if ('data' in result) return result.data;
      const path = [...place, ...result.problem.path];
      const node = document.getIn(path, true);
      const isTilde = isScalar(node) && node.value === null && node.source === '~';
      const hint = isTilde
        ? '; YAML reads a bare ~ as nothing, so write ~/ for your home folder'
        : '';
      return this.refuse(path, result.problem.message + hint);
    },
  };
}

/** Takes on, off, yes and no for true and false, but only where `schema` will not have them as text. */
function checkWithSwitches<T>(schema: z.ZodType<T>, value: unknown): ReturnType<typeof check<T>> {
  for (let result = check(schema, value); ;) {
    if ('data' in result) return result;
    const { path } = result.problem;
    const [parent, key] = [Object(valueAt(value, path.slice(0, -1))) as object, path.at(-1) ?? ''];
    const word: unknown = Reflect.get(parent, key);
    const state = typeof word === 'string' ? SWITCH_WORDS.get(word.toLowerCase()) : undefined;
    if (state === undefined) return result;
    Reflect.set(parent, key, state);
    const next = check(schema, value);
    if ('problem' in next && isDeepStrictEqual(next.problem.path, path)) return result;
    result = next;
  }
}

function valueAt(value: unknown, path: PropertyKey[]): unknown {
  return path.reduce((part, key) => Reflect.get(Object(part), key), value);
}

/** Whether the nearest setting that holds a value, or for `tor` the one around that, takes paths. */
function isPath(ancestors: readonly unknown[]): boolean {
  const keys = ancestors.flatMap((node) =>
    isPair(node) && isScalar(node.key) ? String(node.key.value) : [],
  );
  return PATH_SETTING.test(keys.at(-1) ?? '') || keys.at(-2) === 'tor';
}

function readText(path: string): string {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_BYTES) throw new Error('it is larger than 256 KiB');
    const text = decodeText(readFileSync(path)).replace(/\r\n?/g, '\n');
    if (nestingOf(text) > MAX_NESTING) throw new Error(TOO_DEEP);
    checkLength(text);
    return text;
  } catch (cause) {
    throw unreadable(path, cause);
  }
}

/** The lexer is quick, and the parser is not. */
function checkLength(text: string): void {
  let [settings, aliases] = [0, 0];
  for (const token of new Lexer().lex(text)) {
    const type = CST.tokenType(token);
    if (type === 'alias' && ++aliases > MAX_ALIASES) {
      throw new Error(`it has more than ${MAX_ALIASES} aliases`);
    }
    if (type === 'map-value-ind' && ++settings > MAX_SETTINGS) {
      throw new Error(`it has more than ${MAX_SETTINGS} settings`);
    }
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
