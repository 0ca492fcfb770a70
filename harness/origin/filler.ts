// Pads text resources with valid code and data that compress about as well as real ones do.

import { headline, sentence } from './prose.ts';
import type { Random } from './random.ts';

export interface Filler {
  /** About what gzip achieves on a long stretch. */
  compressionRatio: number;
  /** Whole statements, rules or records, of at most `length` characters in all. */
  take(length: number): string;
}

export type FillerSource = (random: Random) => Filler;

// Well beyond deflate's 32 KiB window, so that repeating the stock does not help compression.
const STOCK_ITEMS = 1200;
const NOUNS = (
  'state props index offset buffer layout target source handle result config anchor column ' +
  'margin cursor filter record signal parent slider banner dialog button header footer toggle'
).split(' ');
const LENGTHS = 'margin padding gap top left width height max-width border-radius'.split(' ');
const KEYWORDS = [
  'display:flex',
  'position:relative',
  'align-items:center',
  'justify-content:space-between',
  'overflow:hidden',
  'text-decoration:none',
  'box-sizing:border-box',
  'transition:opacity .2s ease-in-out',
];

/** Statements that add small functions to an array called `steps`. */
export function scriptFiller(stock: Random): FillerSource {
  const name = (): string => stock.pick(NOUNS) + stock.below(2 ** 31).toString(36);
  const statements = [
    (): string => `e.${name()}=(t*${stock.below(1e5)}+${stock.below(1e5)})%65521;`,
    (): string => `if(typeof e.${name()}==="undefined"){t+=${stock.below(1e5)}}`,
    (): string => `for(var n=0;n<${stock.below(9)};n++){t^=n<<${stock.below(9)}}`,
    (): string => `t+=Math.max(e.${name()}||0,"${name()}".length);`,
    (): string => `t+=Object.prototype.hasOwnProperty.call(e,"${name()}")?1:0;`,
  ];
  return stockOf(3.85, () => {
    const body = Array.from({ length: 2 + stock.below(4) }, () => stock.pick(statements)());
    return `steps.push(function ${name()}_(e,t){${body.join('')}return t&65535});`;
  });
}

/** Rules that match nothing on the page, like most of a real style sheet. */
export function styleFiller(stock: Random): FillerSource {
  const declarations = [
    (): string => `${stock.pick(LENGTHS)}:${4 * stock.below(12)}px`,
    (): string => `color:#${(0x100 + stock.below(0xf00)).toString(16)}`,
    (): string => stock.pick(KEYWORDS),
    (): string => stock.pick(KEYWORDS),
  ];
  return stockOf(5.3, () => {
    const body = Array.from({ length: 2 + stock.below(4) }, () => stock.pick(declarations)());
    return `.${stock.pick(NOUNS)}__${stock.pick(NOUNS)}{${body.join(';')}}`;
  });
}

/** JSON records, each followed by a comma, like the state that frameworks embed in a page. */
export function dataFiller(stock: Random): FillerSource {
  return stockOf(4.1, () => {
    const id = Array.from({ length: 4 }, () => stock.below(2 ** 31).toString(16)).join('-');
    return `${JSON.stringify({ id, title: headline(stock), summary: sentence(stock) })},`;
  });
}

function stockOf(compressionRatio: number, makeItem: () => string): FillerSource {
  const items = Array.from({ length: STOCK_ITEMS }, makeItem);
  return (random) => {
    const start = random.below(STOCK_ITEMS);
    return {
      compressionRatio,
      take(length) {
        let text = '';
        for (let index = start; ; index++) {
          const item = items[index % STOCK_ITEMS] ?? '';
          if (text.length + item.length > length) return text;
          text += item;
        }
      },
    };
  };
}
