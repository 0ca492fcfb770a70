import { expect, test } from 'vitest';
import { classify } from '../../../../results/blocking/classify.ts';
import { judgeAgainst } from '../../../../results/blocking/judge.ts';
import { minHash, overlap } from '../../../../results/blocking/minhash.ts';
import { signsInText, signsInUrl } from '../../../../results/blocking/signs.ts';
import { joinSketch, toLook } from '../../../../results/join/sketch.ts';
import { bare, HOME, httpError, noPage, prose, sketched } from '../../../support/sketched.ts';

const signs = (...names) => ({ sketch: { signs: names } });
const half = HOME.text.slice(0, HOME.text.length / 2);
const framed = (notice) => ({ text: `${prose('home', 60)} ${notice}`, pictures: 0 });

test.each([
  ['the same page', 'page', sketched()],
  ['other words in the same layout', 'page', sketched({ text: prose('abroad', 560) })],
  ['a CAPTCHA in a full page', 'page', sketched({}, signs('captcha:recaptcha'))],
  ['a challenge for one request of a full page', 'page', sketched({}, signs('challenge:datadome'))],
  ['a story on blocking', 'page', sketched({ text: `${HOME.text} Access denied to Tor users` })],
  ['a tracker that refuses', 'page', sketched({}, { sketch: { refused: 1 } })],
  [
    'a slow page that is all there',
    'page',
    sketched({}, { outcome: 'timeout', cause: 'timeout:load' }),
  ],
  ['a bare 403', 'blocked', httpError(403)],
  ['a reset', 'blocked', noPage('browser:NS_ERROR_NET_RESET')],
  ['a notice with status 200', 'blocked', sketched(bare('You have been blocked'))],
  ['a notice in an unknown language', 'blocked', sketched(bare('Pääsy estetty'))],
  ["a notice in the site's frame", 'blocked', sketched(framed('Your address is banned.'))],
  ['an empty page', 'blocked', sketched(bare(''))],
  ["Imperva's frame", 'blocked', sketched(bare(''), signs('blocked:imperva'))],
  ["Cloudflare's header", 'challenged', httpError(403, { cause: 'challenge:cloudflare' })],
  ['a 429 with a CAPTCHA', 'challenged', httpError(429, signs('captcha:recaptcha'))],
  ['a CAPTCHA alone', 'challenged', sketched(bare(''), signs('captcha:turnstile'))],
  ['a challenge that let it pass', 'challenged', sketched({}, signs('passed:aws-waf'))],
  ['half of the text', 'degraded', sketched({ text: half })],
  ['a fifth of the text alone', 'degraded', sketched(bare(prose('home', 120)))],
  ['no pictures', 'degraded', sketched({ pictures: 0 })],
  ['no form', 'degraded', sketched({ controls: 0 })],
  ['no style sheet', 'degraded', sketched({}, { sketch: { refused: 1, refusedStyles: 1 } })],
  ['many resources refused', 'degraded', sketched({}, { sketch: { refused: 6 } })],
  ['a question on cookies', 'other', sketched(bare('We use cookies. Accept all?'))],
  ['another page as large', 'other', sketched({ text: prose('x', 700), nesting: ['td b'] })],
  [
    'pictures that were still coming',
    'unknown',
    sketched({ pictures: 0 }, { endedBy: 'settle-limit' }),
  ],
  ['no circuit', 'unknown', noPage('timeout:circuit')],
  ["an exit's policy", 'unknown', noPage('tor:EXITPOLICY')],
  ["Arti's reply for an exit's policy", 'unknown', noPage('socks:connection not allowed')],
  ["Arti's own failure", 'unknown', noPage('socks:general failure')],
  ["Arti's timeout", 'unknown', noPage('socks:TTL expired')],
  ['a refused connection', 'blocked', noPage('socks:connection refused')],
  ['a harness fault', 'unknown', noPage('harness')],
  ['a page that hung', 'unknown', sketched(null)],
])('%s is judged: %s', (_name, got, load) => {
  expect(judgeAgainst(load, [sketched(), sketched()]).got).toBe(got);
});

test('a small page with a CAPTCHA and talk of blocks is no wall if it is so without Tor', () => {
  const login = () => sketched(bare('Are you a robot? Access denied?'), signs('captcha:hcaptcha'));
  expect(judgeAgainst(login(), [login()]).got).toBe('page');
});

test("a service's wording is a wall only if no control has it", () => {
  const short = () => sketched(bare('Pardon Our Interruption: we are moving house'));
  expect(classify([short()], [short()]).class).toBe('same');
  expect(judgeAgainst(short(), [sketched(bare('Welcome'))]).got).toBe('challenged');
});

test.each([
  ['Access denied', 'blocked'],
  ['Pardon Our Interruption', 'challenged'],
])('one control that says "%s" does not make that the page', (text, got) => {
  const notice = (exit) => sketched(bare(text), { exit });
  const found = classify([notice(), sketched()], [notice('A'), notice('B')]);
  expect(found.controls.map((each) => each.got)).toEqual([got, 'page']);
  expect(found.overTor.map((each) => each.got)).toEqual([got, got]);
  expect(found).toMatchObject({ class: 'unclear', wants: 'tor' });
});

test('a loss must be larger where the site differs more from itself', () => {
  const of = (words) => sketched({ text: prose(words, words) });
  expect(judgeAgainst(of(400), [of(600), of(610)]).got).toBe('degraded');
  expect(judgeAgainst(of(400), [of(600), of(1500)]).got).toBe('page');
});

test('the reason names where the load ended, and who refused it', () => {
  const moved = sketched(bare('No'), { finalUrl: 'https://help.test/no?token=1' });
  expect(judgeAgainst(moved, [sketched()]).why).toContain('at help.test/no, status 200');
  const refused = sketched({ pictures: 1 }, { sketch: { refusedBy: ['img.test'] } });
  expect(judgeAgainst(refused, [sketched()]).why).toBe('1 of 8 pictures; refused by img.test');
});

test('MinHash estimates the overlap of two sets', () => {
  const from = (start) => minHash(Array.from({ length: 300 }, (_, i) => `item ${start + i}`));
  expect(overlap(from(0), from(0))).toBe(1);
  expect(Math.abs(overlap(from(0), from(100)) - 0.5)).toBeLessThan(0.15);
  expect([overlap(from(0), from(300)), overlap(from(0), minHash([]))]).toEqual([0, 0]);
});

test('a look holds no text, ignores numbers, and counts words in any script', () => {
  const lookOf = (text) => toLook({ ...HOME, text }, { requests: [] });
  expect(JSON.stringify(lookOf('secret '.repeat(9)))).not.toMatch(/secret/);
  expect(lookOf('Visitor 12 at 10:45')).toEqual(lookOf('visitor 9876 at 3:07'));
  expect(lookOf('два слова 東京都').words).toBe(5);
});

test.each([
  ['https://geo.captcha-delivery.com/captcha/?initialCid=x', ['challenge:datadome']],
  ['https://captcha.px-cdn.net/PX1/captcha.js?a=c', ['challenge:perimeterx']],
  ['https://www.google.com/sorry/index?continue=x', ['challenge:google']],
  ['https://a.test/_Incapsula_Resource?CWUDNSAI=24&xinfo=1', ['blocked:imperva']],
  [
    'https://a.test/cdn-cgi/challenge-platform/h/g/orchestrate/chl_page/v1',
    ['challenge:cloudflare'],
  ],
  ['https://challenges.cloudflare.com/turnstile/v0/api.js', ['captcha:turnstile']],
  // These are on ordinary pages too.
  [
    'https://challenges.cloudflare.com/cdn-cgi/challenge-platform/h/b/orchestrate/chl_api/v1',
    ['captcha:turnstile'],
  ],
  ['https://a.test/cdn-cgi/challenge-platform/scripts/jsd/main.js', []],
  ['https://a.test/_Incapsula_Resource?SWJIYLWA=1', []],
  ['https://a.test/log?from=https://www.google.com/sorry/index', []],
])('the signs in %s', (url, found) => expect(signsInUrl(url)).toEqual(found));

test.each([
  ['error code: 1020', 'blocked:cloudflare'],
  ['Sucuri WebSite Firewall - Access Denied', 'blocked:sucuri'],
  ['Reference #18.1f2e3d4c.1700000000.abcdef0', 'blocked:akamai'],
])('"%s" is a sign', (text, sign) => expect(signsInText(text)).toContain(sign));

test('a sketch tells a challenge that was passed from what the final page fetched', () => {
  const request = (startAt, url, status, more = {}) => ({
    url,
    state: 'finished',
    times: { startAt },
    response: { status, headers: more.headers ?? [] },
    ...more,
  });
  const headers = [{ name: 'cf-mitigated', value: 'challenge' }];
  const requests = [
    request(1, 'https://a.test/', 403, { isDocument: true, headers }),
    request(2, 'https://a.test/', 200, { isDocument: true }),
    request(3, 'https://css.test/a.css', 403, { destination: 'style' }),
    request(4, 'https://a.test/a.png', 200),
  ];
  const measurement = { url: 'https://a.test/', circuits: [], title: '' };
  expect(joinSketch(measurement, requests, requests[1], undefined)).toEqual({
    signs: ['passed:cloudflare'],
    served: 1,
    refused: 1,
    refusedStyles: 1,
    refusedBy: ['css.test'],
  });
});
