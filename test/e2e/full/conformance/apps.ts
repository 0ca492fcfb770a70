// The apps of the conformance run: where their files are, and how each shows that it has run.

import { execFileSync } from 'node:child_process';
import { createCipheriv } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describeApi } from '../../../../web/server/openapi.ts';

/** What `waitFor` selects comes only once the app has run. `types` are Chrome's, by a path's end. */
export const APPS = [
  {
    name: "Python's docs",
    path: '/python/search.html?q=zipapp',
    waitFor: '#search-results .context',
    types: { 'search.html': 'document', 'searchindex.js': 'script', 'zipapp.html': 'fetch' },
  },
  {
    name: 'rustdoc',
    path: '/rust/std/vec/struct.Vec.html',
    waitFor: '.sidebar a.current',
    types: { '.woff2': 'font', '.css': 'stylesheet', '.svg': 'image' },
  },
  {
    name: 'Swagger UI',
    path: '/pages/swagger.html',
    waitFor: '.opblock',
    types: { 'openapi.json': 'fetch' },
  },
  {
    name: 'Monaco',
    path: '/pages/monaco.html',
    waitFor: '.squiggly-error',
    types: { '.js': 'script' },
  },
  {
    name: 'pdf.js',
    path: '/pdf/web/viewer.html?file=/made/faq.pdf#page=30',
    waitFor: '.page[data-page-number="30"] .textLayer span',
    types: { 'faq.pdf': 'fetch', 'locale.properties': 'xhr' },
  },
  {
    name: 'video.js',
    path: '/pages/video.html',
    waitFor: '[data-played]',
    types: { 'noise.webm': 'media' },
  },
  {
    name: 'Pyodide',
    path: '/pages/pyodide.html',
    waitFor: '[data-answer="120"]',
    types: { '.wasm': 'fetch' },
  },
];

/** Makes the documents that the apps open in `scratch`, and returns the folder for each path. */
export function prepareFolders(scratch: string): Record<string, string> {
  const faq = readFileSync('/usr/share/doc/debian/FAQ/debian-faq.en.pdf.gz');
  writeFileSync(join(scratch, 'faq.pdf'), gunzipSync(faq));
  writeFileSync(join(scratch, 'openapi.json'), JSON.stringify(describeApi()));
  makeVideo(join(scratch, 'noise.webm'));
  return {
    '/made/': `${scratch}/`,
    '/pages/': `${resolve('test/e2e/full/conformance/pages')}/`,
    '/npm/': `${resolve('test/e2e/full/conformance/node_modules')}/`,
    '/python/': '/usr/share/doc/python3/html/',
    '/rust/': '/usr/share/doc/rust-doc/html/',
    '/pdf/': '/usr/share/javascript/pdf/',
  };
}

/** Twenty seconds of noise, which stays megabytes long however it is compressed. */
function makeVideo(path) {
  const [width, height, frames] = [320, 240, 100];
  const zeros = (length) => Buffer.alloc(length);
  const noise = createCipheriv('aes-128-ctr', zeros(16), zeros(16));
  writeFileSync(`${path}.yuv`, noise.update(zeros(width * height * 1.5 * frames)));
  const picture = ['--i420', `--width=${width}`, `--height=${height}`, '--fps=5/1'];
  const coding = ['--codec=vp8', '--passes=1', '--rt', '--max-q=12', '--kf-max-dist=5'];
  execFileSync('vpxenc', ['--quiet', ...picture, ...coding, '-o', path, `${path}.yuv`]);
}
