import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  Archive,
  fetchFromDirPort,
  parseDocuments,
  readDocuments,
  verifyDocument,
} from '../../directory/index.ts';
import { scratch, torperf2 } from '../support/cli.ts';
import { lab } from '../support/rig.ts';
import { filesIn, serve } from '../support/directory/archived.ts';

const address = () => `127.0.0.1:${lab().dirPort}`;

async function served(path) {
  const response = await fetch(`http://${address()}${path.replace(/\.z$/, '')}`);
  return response.ok ? Buffer.from(await response.arrayBuffer()) : undefined;
}

/** Changes a character of base64 or hex, a little after `marker`. */
function changed(bytes, marker, last = false) {
  const copy = Buffer.from(bytes);
  const at = (last ? copy.lastIndexOf(marker) : copy.indexOf(marker)) + marker.length + 1;
  copy[at] = copy[at] === 0x41 ? 0x42 : 0x41;
  return copy;
}

function pathOnServer({ type, digest }) {
  const base64 = Buffer.from(digest, 'hex').toString('base64').replace('=', '');
  return {
    'network-status-consensus-3': '/tor/status-vote/current/consensus',
    'network-status-microdesc-consensus-3': '/tor/status-vote/current/consensus-microdesc',
    'network-status-vote-3': '/tor/status-vote/current/authority',
    'dir-key-certificate-3': '/tor/keys/authority',
    'server-descriptor': `/tor/server/d/${digest}`,
    'extra-info': `/tor/extra/d/${digest}`,
    microdescriptor: `/tor/micro/d/${base64}`,
  }[type];
}

/** A cache in front of the authority. It answers a path as it did first, whatever is voted since. */
async function cache(alter = (_path, bytes) => bytes) {
  const answers = new Map();
  return serve(async (path) => {
    if (!answers.has(path)) answers.set(path, await served(path));
    return alter(path, answers.get(path));
  });
}

test("the lab's documents are fetched, verified and read back byte for byte, and a changed byte fails", async () => {
  const out = scratch();
  const run = await torperf2(['directory', 'fetch', '--lab', '--out', out, '--json']);
  expect(run.stderr).not.toContain('warning');
  expect(run.code).toBe(0);
  const archive = new Archive(join(out, 'directory'));
  const documents = [];
  for await (const document of readDocuments(archive.folder)) documents.push(document);
  const ofType = (type) => documents.filter((document) => document.type === type);
  const { relays } = await archive.consensusAt(Date.now(), 'ns');
  expect(relays.length).toBeGreaterThanOrEqual(4);
  for (const type of ['server-descriptor', 'extra-info', 'microdescriptor']) {
    expect(ofType(type), type).toHaveLength(relays.length);
  }
  expect(new Set(documents.map(({ type }) => type)).size).toBe(7);
  expect(run.json()).toHaveLength(documents.length);

  const keys = {
    certificates: await archive.certificates(),
    descriptors: ofType('server-descriptor'),
  };
  for (const document of documents) {
    const { type, digest, raw, file } = document;
    const original = (await served(pathOnServer(document))).toString('latin1');
    expect(readFileSync(file, 'latin1')).toBe(`@type ${type} 1.0\n${original}`);
    expect((await archive.byDigest(type, digest)).raw.toString('latin1')).toBe(original);
    if (type === 'microdescriptor') continue;
    expect(verifyDocument(document, keys), type).toEqual({ status: 'valid', problems: [] });
    const body =
      { 'extra-info': 'extra-info ', 'server-descriptor': 'router ' }[type] ??
      (type.includes('status') ? '\nr ' : 'dir-key-crosscert\n-----BEGIN ID SIGNATURE-----\n');
    for (const bytes of [changed(raw, body), changed(raw, 'BEGIN SIGNATURE-----\n', true)]) {
      const [altered] = parseDocuments(bytes);
      expect(verifyDocument(altered, keys).status, type).toBe('invalid');
    }
  }
});

test('a second fetch asks only for the two consensuses', async () => {
  const { url, asked } = await cache();
  const archive = new Archive(scratch());
  const { added } = await fetchFromDirPort(archive, url);
  expect(asked.splice(0)).toHaveLength(7);
  expect(await fetchFromDirPort(archive, url)).toEqual({
    added: 0,
    present: added,
    refused: 0,
    missing: 0,
  });
  expect(asked).toEqual(
    ['', '-microdesc'].map((end) => `/tor/status-vote/current/consensus${end}.z`),
  );
});

test.each([
  ['/server/d/', 'ntor-onion-key ', /was not asked for/],
  ['/server/d/', 'BEGIN SIGNATURE-----\n', /RSA signature is wrong/],
  ['/extra/d/', 'BEGIN SIGNATURE-----\n', /RSA signature is wrong/],
  ['/micro/d/', 'ntor-onion-key ', /was not asked for/],
  ['/current/d/', '\nr ', /was not asked for/],
])(
  'a byte changed in %s after %j keeps that document out, until a sound fetch',
  async (part, marker, why) => {
    let isFaulty = true;
    const { url } = await cache((path, bytes) =>
      isFaulty && path.includes(part) ? changed(bytes, marker) : bytes,
    );
    const archive = new Archive(scratch());
    const warnings = [];
    const tally = await fetchFromDirPort(archive, url, {
      onWarning: (text) => warnings.push(text),
    });
    expect(tally).toMatchObject({ refused: 1, missing: 1 });
    expect(warnings[0]).toMatch(why);
    isFaulty = false;
    const { added, refused, missing } = await fetchFromDirPort(archive, url);
    expect([added > 0, refused, missing]).toEqual([true, 0, 0]);
  },
);

test('a consensus with a changed byte, or from other authorities, is not filed', async () => {
  const { url } = await cache((path, bytes) =>
    path.endsWith('consensus.z') ? changed(bytes, 'vote-digest ') : bytes,
  );
  const archive = new Archive(scratch());
  await expect(fetchFromDirPort(archive, url)).rejects.toThrow(/fails verification.*is wrong/);
  const fetchTrusting = (...authorities) => fetchFromDirPort(archive, address(), { authorities });
  const [{ fingerprint }] = await archive.certificates();
  await expect(fetchTrusting('A'.repeat(40))).rejects.toThrow('fails verification');
  await expect(fetchTrusting(fingerprint, 'A'.repeat(40))).rejects.toThrow(
    'half of the authorities',
  );
  expect(filesIn(archive.folder)).toEqual([expect.stringContaining('/certs/')]);
  expect(await fetchTrusting(fingerprint)).toMatchObject({ refused: 0 });
});
