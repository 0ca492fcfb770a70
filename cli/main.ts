#!/usr/bin/env node
// The `torperf2` command: runs a subcommand, and turns errors into messages and exit codes.

import { CommanderError } from 'commander';
import { codeOf, InputError, Torperf2Error } from '../errors.ts';
import { expandHome } from '../input/home.ts';
import { withoutPasswords } from '../input/passwords.ts';
import { spellAsFlags } from './flags/declared.ts';
import { ExitCode, printable, showProgress, wasInterrupted } from './output/terminal.ts';
import { createProgram } from './program.ts';

const program = createProgram();
let running = program;
program.hook('preAction', (_, command) => void (running = command));

// A reader such as `head` may close the pipe before the help has been printed.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') process.exitCode ??= ExitCode.environment;
});

try {
  await program.parseAsync(withHomeExpanded(process.argv));
} catch (error) {
  showProgress.clear();
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? ExitCode.done : ExitCode.badInput;
  } else if (!wasInterrupted(error)) {
    const known = error instanceof Torperf2Error;
    console.error(
      known
        ? `torperf2: ${printable(withoutPasswords(error.messageWith(spellAsFlags(running))))}`
        : error,
    );
    process.exitCode = error instanceof InputError ? ExitCode.badInput : ExitCode.environment;
  }
}

/** A shell expands the `~` of `--out ~/data`, but not that of `--out=~/data`. */
function withHomeExpanded(args: string[]): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.map((arg, at) =>
    at < end ? arg.replace(/(?<=^--[\w-]+=)~\/.*/s, (path) => expandHome(path)) : arg,
  );
}
