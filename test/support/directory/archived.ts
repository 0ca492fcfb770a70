// Small made-up documents, and a server to fetch them from.

import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join, relative } from 'node:path';
import { onTestFinished } from 'vitest';
import { parseDocuments } from '../../../directory/index.ts';

export const stamp = (ms) => new Date(ms).toISOString().slice(0, 19).replace('T', ' ');

export function consensus(validAfter, { flavour = '', flags = 'Exit' } = {}) {
  const at = Date.parse(validAfter);
  return `network-status-version 3${flavour && ` ${flavour}`}
vote-status consensus
consensus-method 28
valid-after ${stamp(at)}
fresh-until ${stamp(at + 3_600_000)}
valid-until ${stamp(at + 3 * 3_600_000)}
voting-delay 300 300
known-flags ${flags}
dir-source one ${'A'.repeat(40)} 127.0.0.1 127.0.0.1 80 443
contact nobody
vote-digest ${'B'.repeat(40)}
directory-footer
directory-signature ${'A'.repeat(40)} ${'C'.repeat(40)}
-----BEGIN SIGNATURE-----
AAAA
-----END SIGNATURE-----
`;
}

export const MICRODESCRIPTOR = `onion-key
-----BEGIN RSA PUBLIC KEY-----
AAAA
-----END RSA PUBLIC KEY-----
ntor-onion-key ${'A'.repeat(43)}=
`;

export function parse(text, file?) {
  const [document] = parseDocuments(Buffer.from(text), { file });
  if (document.type === 'error') throw document;
  return document;
}

export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .sort();

/** `answer` gives the body for a path, a function that responds, or nothing for a 404. */
export async function serve(answer, headers = {}) {
  const asked = [];
  const server = createServer((request, response) => {
    asked.push(request.url);
    void Promise.resolve(answer(request.url)).then((body) =>
      typeof body === 'function'
        ? body(response)
        : response.writeHead(body === undefined ? 404 : 200, headers).end(body),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, asked };
}
