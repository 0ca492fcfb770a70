import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test('the reference and the JSON Schemas are those that the source gives', () => {
  const args = ['scripts/write-reference.js', '--check'];
  const { status, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
});

test('the reference lists each environment variable that the product reads', () => {
  const namesIn = (path) => readFileSync(path, 'utf8').match(/TORPERF2_[A-Z_]+/g) ?? [];
  const reads = readdirSync('dist', { recursive: true })
    .filter((file) => file.endsWith('.js'))
    .flatMap((file) => readFileSync(`dist/${file}`, 'utf8').split('\n'))
    .filter((line) => line.includes('process.env'));
  const used = new Set(reads.join('\n').match(/TORPERF2_[A-Z_]+/g));
  expect(new Set(namesIn('docs/reference/commands.md'))).toEqual(used);
});

test("the package's types describe each option", () => {
  expect(readFileSync('dist/experiments/options/load.d.ts', 'utf8')).toMatch(
    /Time allowed until the load event\. Default: 120\. \*\/\s+timeoutSeconds:/,
  );
});
