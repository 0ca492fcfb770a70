import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('the reference and the JSON Schemas are those that the source gives', () => {
  const args = ['scripts/write-reference.js', '--check'];
  const { status, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
});
