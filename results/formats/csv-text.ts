// Keeps text from web pages and users from becoming a formula when a spreadsheet opens a CSV.

/** Some spreadsheets split at these too, which would let a formula begin in mid-text. */
export const NEEDS_QUOTES = /[\r\n;\t]/;

/** csv-stringify's own `escape_formulas` misses formulas after spaces, which importers may trim. */
export function asText(text: string): string {
  const plain = text.replace(/(?![\t\r\n])\p{Cc}/gu, '\ufffd');
  return /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(plain) ? `'${plain}` : plain;
}

/** Text that needs neither rule, as most URLs and all IDs. */
const PLAIN = /^\w[\w./:?&=%+~ -]*$/;

/** One cell as csv-stringify writes it with the two rules above, at a fraction of its cost. */
export function csvCell(value: string | number | boolean | null | undefined): string {
  if (typeof value === 'number') return numberText(value);
  if (typeof value !== 'string') return String(value ?? '');
  if (PLAIN.test(value)) return value;
  const text = asText(value);
  return /[",]/.test(text) || NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** `''`, `'.001'` and so on to `'.999'`, without zeros at the end. */
const DECIMALS = Array.from({ length: 1000 }, (_, n) => String(n / 1000).slice(1));

/** The same as `String`, which is slow for fractions. Times have at most three decimals. */
function numberText(value: number): string {
  const thousandths = Math.round(value * 1000);
  if (value < 0 || value > 1e9 || thousandths / 1000 !== value) return String(value);
  return `${Math.floor(value)}${DECIMALS[thousandths % 1000]}`;
}
