// Which advertised onion addresses are taken. They are text from web pages.

import { expect, test } from 'vitest';
import { onionOffers } from '../../../../results/join/onion-offers.ts';

const HOST = '2gzyxa5ihm7nsggfxnu52rck2vv4rvmdlkiu3zzui5du4xyclen53wid.onion';
const ONION = `http://${HOST}/`;

function offers(headers, { url = 'https://a.test/', onionLocations } = {}) {
  const list = Object.entries(headers).map(([name, value]) => ({ name, value }));
  return onionOffers({ url, response: { headers: list } }, { title: '', onionLocations });
}

test.each([
  [ONION, ONION],
  [
    ` HTTPS://WWW.${HOST.toUpperCase()}:8443/a b?c=<d> `,
    `https://www.${HOST}:8443/a%20b?c=%3Cd%3E`,
  ],
  [`${ONION}\xc3\xa9`, `${ONION}%C3%A9`],
])('%j is an Onion-Location', (value, onionLocation) => {
  expect(offers({ 'Onion-Location': value })).toEqual({ onionLocation });
});

test.each([
  '',
  HOST,
  `//${HOST}/`,
  `ftp://${HOST}/`,
  `http://${HOST}.a.test/`,
  `http://a.test/${HOST}`,
  `http://${HOST}@a.test/`,
  `http://user:secret@${HOST}/`,
  `http://${HOST}:0/`,
  `http://a"b.${HOST}/`,
  `http://3${HOST.slice(1)}/`,
  'http://expyuzz4wqqyqhjn.onion/',
  ONION + 'a'.repeat(2048),
])('%j is none', (value) => {
  expect(offers({ 'Onion-Location': value }, { onionLocations: [value] })).toEqual({});
});

test.each(['http://a.test/', `https://${HOST}/`])('%s cannot advertise one', (url) => {
  expect(offers({ 'onion-location': ONION, 'alt-svc': `h2="${HOST}:443"` }, { url })).toEqual({});
});

test('a valid meta tag overrides the header', () => {
  const onionLocations = [`${ONION}meta`, 'nonsense'];
  expect(offers({ 'onion-location': ONION }, { onionLocations }).onionLocation).toBe(
    `${ONION}meta`,
  );
});

test.each([
  [`h3=":443"; ma=9, h2="a.test:443", h2="${HOST.toUpperCase()}:443"; persist=1`, `${HOST}:443`],
  [`h2="${HOST}:70000"`, undefined],
  ['h2="short.onion:443"', undefined],
  ['clear', undefined],
])('the onion service in Alt-Svc %j is %s', (value, expected) => {
  expect(offers({ 'Alt-Svc': value }).onionAltSvc).toBe(expected);
});
