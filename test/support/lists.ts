// Reads a list whole, and serves lists on loopback.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { readList } from '../../experiments/lists/list.ts';
import { folderWith } from './folder.ts';

export async function read(list, options = {}, context = {}) {
  const [targets, warnings] = [[], []];
  const facts = await readList(
    { list, ...options },
    {
      onTargets: (batch) => void targets.push(...batch),
      onWarning: (message) => warnings.push(message),
      ...context,
    },
  );
  return { targets, urls: targets.map(({ url }) => url), warnings, facts };
}

export function readContent(content, options = {}, context = {}) {
  return read(folderWith({ list: content })('list'), options, context);
}

export function rankedRows(count) {
  return Array.from({ length: count }, (_, i) => `${i + 1},site${i + 1}.test\n`).join('');
}

export async function serve(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
