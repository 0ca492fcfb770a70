// A scratch machine: a folder as its file system, and shell scripts as the only programs on PATH.

import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { onPath } from '../../../../harness/setup/programs.ts';

const REAL = ['sh', 'env', 'true', 'mkdir', 'ln', 'rm', 'cp', 'cat'].map(
  (name) => [name, onPath(name)!] as const,
);

export class Machine {
  readonly root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'torperf2-setup-')));

  constructor() {
    fs.mkdirSync(this.path('usr/bin'), { recursive: true });
    for (const [name, path] of REAL) fs.symlinkSync(path, this.path(`usr/bin/${name}`));
    this.write('calls', '');
    vi.stubEnv('PATH', this.path('usr/bin'));
    vi.stubEnv('TORPERF2_CACHE', this.path('cache'));
    onTestFinished(() => {
      vi.unstubAllEnvs();
      fs.rmSync(this.root, { recursive: true });
    });
  }

  path(file: string): string {
    return join(this.root, file);
  }

  write(file: string, text: string, mode = 0o644): string {
    fs.mkdirSync(dirname(this.path(file)), { recursive: true });
    fs.writeFileSync(this.path(file), text, { mode });
    return this.path(file);
  }

  /** The script sees the machine's root as $R, and its calls are logged. */
  program(name: string, script = '', folder = 'usr/bin'): string {
    const text = `#!/bin/sh\nR='${this.root}'\necho "${name} $*" >> "$R/calls"\n${script}\n`;
    return this.write(`${folder}/${name}`, text, 0o755);
  }

  /** The arguments of each call of a program. */
  calls(name: string): string[] {
    const lines = fs.readFileSync(this.path('calls'), 'utf8').split('\n');
    return lines.filter((line) => line.startsWith(`${name} `)).map((l) => l.slice(name.length + 1));
  }

  /** Unlike existsSync, this sees a dangling link. */
  has(file: string): boolean {
    return fs.lstatSync(this.path(file), { throwIfNoEntry: false }) !== undefined;
  }
}
