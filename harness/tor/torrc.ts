// Checks on the torrc lines that users give.

import { InputError } from '../../errors.ts';

/** Options that torperf2 must set itself, to reach its tor and keep it apart from any other. */
const RESERVED = [
  '%include',
  '__OwningControllerProcess',
  'CacheDirectory',
  'ControlPort',
  'ControlSocket',
  'CookieAuthentication',
  'DataDirectory',
  'DisableNetwork',
  'Log',
  'RunAsDaemon',
  'SocksPort',
];

/** The option that a line sets, as written. Empty for a blank line or a comment. */
export function optionOf(line: string): string {
  return /^\s*[+/]?([^\s#]+)/.exec(line)?.[1] ?? '';
}

/**
 * tor ignores case, takes `+` and `/` before a name, and accepts any abbreviation of it. It also
 * knows each port option with `__` before it, and `DirAuthority` as `DirServer`.
 */
export function setsOption(line: string, option: string): boolean {
  const name = optionOf(line).toLowerCase();
  if (name === '') return false;
  if (name === 'dirserver' && option === 'DirAuthority') return true;
  const spellings = option.endsWith('Port') ? [option, `__${option}`] : [option];
  return spellings.some((spelling) => spelling.toLowerCase().startsWith(name));
}

/** Refuses lines that set one of `options`, giving `why` as the reason. */
export function refuseOptions(lines: string[], options: string[], why: string): void {
  const option = options.find((name) => lines.some((line) => setsOption(line, name)));
  if (option) throw new InputError(`the torrc option ${option} cannot be set: ${why}`);
}

export function checkTorrcLines(lines: string[]): void {
  for (const line of lines) {
    // A final backslash would swallow the next line.
    if (/[^\t -~\u0080-\u{10ffff}]|\\\s*(#.*)?$/u.test(line)) {
      throw new InputError(
        `the torrc line ${JSON.stringify(line)} is not a single line; give each line by itself`,
      );
    }
  }
  refuseOptions(lines, RESERVED, 'torperf2 sets it itself');
}
