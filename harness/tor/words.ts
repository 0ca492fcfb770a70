// The words of a control-protocol line, and the quoted strings that torrc files share with it.

export interface Words {
  positional: string[];
  keywords: Map<string, string>;
}

const WORD = /(?:([A-Za-z0-9_-]+)=)?(?:"((?:[^"\\]|\\.)*)"|([^ ]*))/gs;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Never fails: tor adds keys and values over time, so whatever is there is kept. */
export function parseWords(line: string): Words {
  const words: Words = { positional: [], keywords: new Map() };
  for (const [whole, key, quoted, bare = ''] of line.matchAll(WORD)) {
    if (whole === '') continue;
    const value = quoted === undefined ? bare : unescape(quoted);
    if (key === undefined) words.positional.push(value);
    else words.keywords.set(key, value);
  }
  return words;
}

/** Any text as one quoted string, which cannot end a command or a torrc line. */
export function quoteForTor(text: string): string {
  const escaped = text.replace(/["\\]/g, '\\$&').replace(/[^ -~\u0080-\u{10ffff}]/gu, octal);
  return `"${escaped}"`;
}

function octal(character: string): string {
  return `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`;
}

/** Octal escapes stand for bytes, so a run of them is decoded together as UTF-8. */
function unescape(text: string): string {
  return text.replace(/((?:\\[0-7]{1,3})+)|\\(.)/gs, (_, run?: string, single: string = '') => {
    if (run === undefined) return ESCAPES[single] ?? single;
    const digits = run.slice(1).split('\\');
    return Buffer.from(digits.map((byte) => parseInt(byte, 8))).toString();
  });
}
