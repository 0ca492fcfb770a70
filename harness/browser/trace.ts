// Traces the JSON that goes to and from the browser, without cookies, credentials or passwords.

import { now } from '../clock.ts';
import { HIDDEN, newSource, trace } from '../trace.ts';

const SECRET_NAME = /^((set-)?cookies?|(proxy-)?authorization|\w*password|username)$/i;
/** In a message's head. Firefox joins repeated headers with a bare line feed. */
const SECRET_LINE = /^((?:set-)?cookie:|(?:proxy-)?authorization:)[^\r]*/gim;
const URL_PASSWORD = /((?:[/\\]{2}|\b(?:https?|wss?):[/\\]?)[^/\\?#:]*:)[^/\\?#]*@/gi;

export function browserTrace(kind: string): (direction: '<' | '>', json: string) => void {
  const source = newSource(kind);
  return (direction, json) => {
    const at = now();
    trace?.(source, `${direction} ${withoutSecrets(json)}`, at);
  };
}

/** A script's answer is JSON inside a string, so such strings are parsed and searched too. */
export function withoutSecrets(json: string): string {
  try {
    return JSON.stringify(JSON.parse(json), (key, value: unknown) =>
      SECRET_NAME.test(key)
        ? HIDDEN
        : publicPart(typeof value === 'string' ? parseIfJson(value) : value),
    );
  } catch {
    return `${json.length} characters that cannot be read`;
  }
}

function parseIfJson(text: string): unknown {
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

/** A header is a pair, or an object with a `name`. */
function publicPart(value: unknown): unknown {
  if (typeof value === 'string') {
    return value.replace(SECRET_LINE, `$1 ${HIDDEN}`).replace(URL_PASSWORD, `$1${HIDDEN}@`);
  }
  if (typeof value !== 'object' || value === null) return value;
  const name: unknown = Array.isArray(value) ? value[0] : 'name' in value && value.name;
  if (typeof name !== 'string' || !SECRET_NAME.test(name)) return value;
  return Array.isArray(value) ? [name, HIDDEN] : { name, value: HIDDEN };
}
