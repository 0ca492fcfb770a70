// URLs as people type them. Nothing here is loaded.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../../errors.ts';
import { toUrl } from '../../../../experiments/run/url.ts';
import { MEDIAN_PAGE_URL } from '../../../../harness/origin/median-page.ts';

const ONION = '5g73myzr5vf5uqajbs6vzo4bqkapzvpbavod5zdhf5g5fgz75dwe7gad.onion';

test.each([
  ['median-page', MEDIAN_PAGE_URL],
  ['example.org', 'https://example.org/'],
  [' \uFEFFExample.ORG/A b?q=1#top\r\n', 'https://example.org/A%20b?q=1#top'],
  ['//example.org', 'https://example.org/'],
  ['HTTP://example.org:80', 'http://example.org/'],
  ['example.org/?to=http://a.test:443', 'https://example.org/?to=http://a.test:443'],
  ['bücher.example', 'https://xn--bcher-kva.example/'],
  ['例え。テスト', 'https://xn--r8jz45g.xn--zckzah/'],
  [ONION, `http://${ONION}/`],
  [`${ONION}.`, `http://${ONION}./`],
  [`www.${ONION.toUpperCase()}:443`, `https://www.${ONION}/`],
  ['192.0.2.1', 'http://192.0.2.1/'],
  ['2001:db8::443', 'http://[2001:db8::443]/'],
  ['fe80::1', 'http://[fe80::1]/'],
  ['[::1]:8443/a', 'https://[::1]:8443/a'],
  ['example.org:80', 'http://example.org/'],
  ['example.org:443', 'https://example.org/'],
  ['site.test:8080', 'http://site.test:8080/'],
  ['localhost:3000', 'http://localhost:3000/'],
  ['http://intranet', 'http://intranet/'],
])('%j is loaded as %s', (typed, url) => {
  expect(toUrl(typed)).toBe(url);
});

test.each([
  ['', /not valid/],
  ['medain-page', /full host name/],
  ['42', /full host name/],
  ['1.2', /full host name/],
  ['http//example.org', /full host name/],
  ['two words.org', /not valid/],
  ['1,example.org', /not valid/],
  ['a..org', /not valid/],
  [`${'a'.repeat(64)}.org`, /not valid/],
  ['example.org:65536', /not valid/],
  ['example.org:0', /not valid/],
  ['./sites.txt', /not valid/],
  ['file:///page.html', /only http and https/],
  ['javascript:alert(1)', /only http and https/],
  ['exam\nple.org', /control character/],
  ['4ja3p2v3lh5mvmcy.onion', /v3 onion/],
  ['4ja3p2v3lh5mvmcy.onion.', /v3 onion/],
  [ONION.replace('5g', '6g'), /v3 onion/],
  ['https://ada:secret@example.org', /password/],
])('%j is refused', (typed, why) => {
  expect(() => toUrl(typed)).toThrow(InputError);
  expect(() => toUrl(typed)).toThrow(why);
});

test('a refusal repeats neither a password nor all of a long text', () => {
  for (const typed of ['https://ada:secret@example.org', 'ada:secret@example.org']) {
    expect(() => toUrl(typed)).toThrow(/^(?!.*secret).*example\.org/);
  }
  expect(() => toUrl('a'.repeat(9000))).toThrow(/^.{100,200}$/);
});

test('any text is either an input error or a web URL that stays as it is', () => {
  const pieces = ['http:', '//', 'a', '.', 'org', ':', '80', '443', '[', ']', '@', '\\', 'ü', '%'];
  const typed = fc.oneof(fc.webUrl(), fc.string({ unit: fc.constantFrom(...pieces) }), fc.string());
  fc.assert(
    fc.property(typed, (text) => {
      let url;
      try {
        url = toUrl(text);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        return;
      }
      expect(url).toMatch(/^https?:\/\//);
      expect(toUrl(url)).toBe(url);
    }),
    { seed: 1, numRuns: 3000 },
  );
});
